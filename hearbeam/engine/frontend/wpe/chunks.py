"""A recording into chunks of frames, and frames of reverberation back into samples, for offline WPE."""

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples, Spectra
from hearbeam.engine.frontend.wpe import steps as wpe
from hearbeam.kernels.lanes import aligned_zeros
from hearbeam.kernels.layout import Matrix, Reals


class Analysis:
    """Transforms one chunk after another."""

    def __init__(self, design: wpe.Design, microphones: int, signals: int) -> None:
        self._design = design
        self._overlap = np.zeros((signals, microphones, len(design.window) - design.hop), np.float32)
        self._memory = np.zeros((signals, design.memory, microphones, 2, design.bins), np.float32)

    def __call__(self, channels: Samples, last: bool) -> tuple[Matrix, Reals]:
        """Each signal's frames, and the first signal's ‖x‖². The last chunk gets the frames that finish it."""
        design, overlap = self._design, self._overlap.shape[-1]
        padding = overlap + -(channels.shape[-1] + overlap) % (wpe.BATCH * design.hop) if last else 0
        channels = np.concatenate([self._overlap, channels, np.zeros((*channels.shape[:2], padding), np.float32)], -1)
        cut = np.lib.stride_tricks.sliding_window_view(channels, len(design.window), axis=-1)[:, :, :: design.hop]
        frames = aligned_zeros((len(cut), design.memory + cut.shape[2], *self._memory.shape[2:]))
        frames[:, : design.memory] = self._memory
        for m in range(cut.shape[1]):
            spectra = scipy.fft.rfft(cut[:, m] * design.window, norm="ortho")[..., : design.bins]
            frames[:, design.memory :, m, 0], frames[:, design.memory :, m, 1] = spectra.real, spectra.imag
        self._overlap, self._memory = channels[..., -overlap:].copy(), frames[:, -design.memory :].copy()
        return frames, np.einsum("tmpf,tmpf->tf", frames[0], frames[0])


class Synthesis:
    """Overlaps frames of reverberation, and subtracts it from the samples once theirs is complete."""

    def __init__(self, design: wpe.Design, microphones: int, signals: int) -> None:
        self._design, self._early = design, len(design.window) - design.hop
        self._pending = np.zeros((signals, self._early, microphones), np.float32)
        self._held: list[Samples] = []

    def add(self, versions: Samples, spectra: Spectra) -> Samples:
        """As many of the samples as are ready. It is the second tap that loses its reverberation."""
        hop, window, length = self._design.hop, self._design.window, spectra.shape[1] * self._design.hop
        total = np.pad(self._pending, ((0, 0), (0, length), (0, 0)))
        for m in range(spectra.shape[2]):
            frames = scipy.fft.irfft(spectra[:, :, m], len(window), norm="ortho") * window
            for start in range(0, len(window), hop):
                total[:, start : start + length, m] += frames[..., start : start + hop].reshape(len(frames), -1)
        both = np.concatenate([*self._held, versions], axis=2)
        reverberation = total[:, self._early : length][:, : both.shape[2]]
        ready, *self._held = np.split(both, [reverberation.shape[1]], axis=2)
        ready[1] -= reverberation
        self._pending, self._early = total[:, length:], 0
        return ready
