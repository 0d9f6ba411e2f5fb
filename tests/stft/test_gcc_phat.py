import numpy as np
import pytest

from hearbeam.stft.gcc_phat import gcc_phat, gcc_phat_envelope, in_deviations, phase_transform

SIZE = 4096


@pytest.mark.parametrize("correlate", [gcc_phat, gcc_phat_envelope])
def test_the_peak_is_at_the_delay_whatever_the_level_or_polarity(correlate):
    noise = np.random.default_rng(0).normal(size=SIZE).astype(np.float32)
    signals = np.stack([noise, 1e-4 * np.roll(noise, 7), -np.roll(noise, -30), 0 * noise])
    phases = phase_transform(signals, SIZE, slice(10, 1500))
    correlation = in_deviations(correlate(phases[0], phases, SIZE))
    assert correlation[:3].argmax(axis=1).tolist() == [0, 7, SIZE - 30]
    assert (correlation[:3].max(axis=1) > 30).all()
    assert not correlation[3].any()
