import numpy as np
import pytest

from hearbeam import Array
from hearbeam.kernels.layout import split
from hearbeam.ui.view import AZIMUTHS_DEG, PATTERN_HZ, BeamPattern, band_edges_hz, spectrum_db


def test_the_pattern_of_a_pair_aimed_left_is_the_textbook_cosine():
    spacing_m, frequencies_hz = 0.08, np.linspace(0, 8000, 8001)
    pair = Array([[0, 0, 0], [0, spacing_m, 0]])
    weights = np.exp(2j * np.pi * np.outer(frequencies_hz, [0, spacing_m]) / 343) / 2
    phases = np.pi * np.outer(PATTERN_HZ, np.sin(np.radians(AZIMUTHS_DEG)) - 1) * spacing_m / 343
    expected_db = 10 * np.log10(np.mean(np.cos(phases) ** 2, axis=0))
    assert BeamPattern(pair, 16000, 8001, 0).gains_db(split(weights)) == pytest.approx(expected_db, abs=0.06)


def test_a_tone_has_its_level_in_its_band():
    edges_hz = band_edges_hz(48000)
    tone = 0.1 * np.sqrt(2) * np.sin(2 * np.pi * edges_hz[30:32].mean() * np.arange(9600) / 48000)
    levels_db = spectrum_db(tone[:, None], 48000)
    assert levels_db[30] == pytest.approx(-20, abs=0.1)
    assert np.delete(levels_db, 30).max() < -60
