"""Run as a program, this compiles the kernels that only the sound's process has."""

import numpy as np

from hearbeam.live.sound.drift_resampler import DriftResampler
from hearbeam.stft.limiter import Limiter

if __name__ == "__main__":
    Limiter(16000, 0).process(np.zeros((64, 2), np.float32))
    DriftResampler(16000, 48000, 2, 1.0)
