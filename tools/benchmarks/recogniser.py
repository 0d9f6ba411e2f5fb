"""Word errors of wav2vec 2.0 (Baevski et al.), with no language model. It is fetched from Hugging Face when first used.

The reference is what it makes of the talker's direct sound, so the speech needs no transcripts.
"""

import functools
from typing import Any

import jiwer
import numpy as np

MODEL, RATE = "facebook/wav2vec2-base-960h", 16000


@functools.cache
def _loaded() -> tuple[Any, Any]:
    import torch
    import transformers

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    return transformers.Wav2Vec2Processor.from_pretrained(MODEL), transformers.Wav2Vec2ForCTC.from_pretrained(MODEL)


def words_in(sound: np.ndarray) -> str:
    import torch

    processor, model = _loaded()
    inputs = processor(sound / (sound.std() + 1e-20), sampling_rate=RATE, return_tensors="pt").input_values
    with torch.inference_mode():
        return processor.decode(model(inputs.float()).logits[0].argmax(-1))


def word_errors(reference: str, sound: np.ndarray) -> int:
    """Substitutions, deletions and insertions."""
    found = jiwer.process_words(reference, words_in(sound))
    return found.substitutions + found.deletions + found.insertions
