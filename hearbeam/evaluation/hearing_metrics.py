"""HASPI, HASQI and MBSTOI, as the Clarity project's pyclarity computes them. Signals are (samples, 2)."""

import contextlib
import importlib.util
from collections.abc import Iterator
from typing import Any

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.settings import Settings
from hearbeam.fitting.prescriptions import BANDS_HZ

NOT_INSTALLED = "HASPI, HASQI and MBSTOI need pyclarity, and are left out. Run: pip install 'hearbeam[hearing]'"


def is_installed() -> bool:
    return importlib.util.find_spec("clarity") is not None


def mbstoi(direct: Samples, played: Samples, sample_rate: int) -> float:
    """Binaural intelligibility, for normal hearing."""
    from clarity.evaluator.mbstoi import mbstoi

    with _repeatably():
        return float(mbstoi(*direct.T.astype(float), *played.T.astype(float), sample_rate))


def haspi(direct: Samples, played: Samples, sample_rate: int, settings: Settings) -> float:
    """Intelligibility in the better ear, for the settings' audiogram and levels."""
    from clarity.evaluator.haspi import haspi_v2_be

    with _repeatably():
        return float(haspi_v2_be(*_arguments(direct, played, sample_rate, settings), settings.input_full_scale_db_spl))


def hasqi(direct: Samples, played: Samples, sample_rate: int, settings: Settings) -> float:
    """Quality, likewise."""
    from clarity.evaluator.hasqi import hasqi_v2_better_ear

    arguments = _arguments(direct, played, sample_rate, settings)
    with _repeatably():
        return float(hasqi_v2_better_ear(*arguments, settings.input_full_scale_db_spl))


def _arguments(direct: Samples, played: Samples, sample_rate: int, settings: Settings) -> list[Any]:
    """With both sounds on the input's scale."""
    from clarity.utils.audiogram import Audiogram, Listener

    assert settings.audiogram
    ears = (Audiogram(losses, np.array(BANDS_HZ)) for losses in settings.audiogram.losses_db(BANDS_HZ))
    scale = 10 ** ((settings.output_full_scale_db_spl - settings.input_full_scale_db_spl) / 20)
    return [*direct.T.astype(float), *(scale * played.T.astype(float)), sample_rate, Listener(*ears)]


@contextlib.contextmanager
def _repeatably() -> Iterator[None]:
    """pyclarity draws its ear's noise from NumPy's global generator, which is put back afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
