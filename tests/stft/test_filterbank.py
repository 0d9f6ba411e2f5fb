import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hearbeam import Array, Enhancer, InputError
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.stft.filterbank import FilterBank

PAIR = Array([[0, 0.05, 0], [0, -0.05, 0]])
RATES = st.sampled_from([8000, 11025, 16000, 22050, 44100, 48000, 96000])


def filtered(audio, rate, latency_ms, first_weights):
    """The filter bank alone, with these weights on the first microphone and none on the second."""
    stream = Stream(
        Configuration(PAIR, rate, Settings.parse({"target": 0, "latency_ms": latency_ms, "post_filter_db": 0}))
    )
    beams, wanted = stream.adaptation.coefficients.beams, first_weights(stream.bank.frequencies_hz)
    beams.weights[:], beams.ears[:] = 0, [[1], [0]]
    beams.weights[0, 0] = wanted.real, wanted.imag
    out = np.empty((len(audio), 1), np.float32)
    for piece in stream.ring.pieces(len(audio), stream.bank.period):
        stream.ring.write(audio[piece], clean=audio[piece])
        stream.audio.process(stream.adaptation.coefficients, out[None, piece])
    return out[:, 0], stream.bank.latency


@given(rate=RATES, latency_ms=st.floats(2, 128))
@example(rate=16000, latency_ms=5)
@example(rate=8000, latency_ms=2)
@example(rate=96000, latency_ms=128)
def test_passing_through_gives_the_input_after_exactly_the_latency(rate, latency_ms):
    audio = np.random.default_rng(0).uniform(-1, 1, (rate // 2, 2)).astype(np.float32)
    output, latency = filtered(audio, rate, latency_ms, np.ones_like)
    assert latency == Enhancer(PAIR, rate, 0, latency_ms=latency_ms).latency_samples
    assert latency_ms * rate / 1000 - 1 < latency <= latency_ms * rate / 1000 + 1e-6
    np.testing.assert_allclose(output, np.pad(audio[:-latency, 0], (latency, 0)), atol=1e-6, rtol=0)


def test_weights_are_conjugated():
    audio = np.random.default_rng(0).uniform(-1, 1, (4000, 2)).astype(np.float32)
    output, latency = filtered(audio, 16000, 5, lambda hz: np.exp(2j * np.pi * hz * 3 / 16000))
    np.testing.assert_allclose(output[latency + 3 :], audio[: -latency - 3, 0], atol=0.4)
    assert np.corrcoef(output[latency + 3 :], audio[: -latency - 3, 0])[0, 1] > 0.999


@pytest.mark.parametrize("rate", [7999, 96001, 0, float("nan"), "16000", None])
def test_a_rate_out_of_range_is_refused(rate):
    with pytest.raises(InputError, match="sample rate must be from 8000 to 96000"):
        FilterBank.design(rate, 5)
