"""Measure the voice detector on speakers and recordings that it was not trained on, and on newly synthesised sound."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import fft

from hearbeam.aliases import Samples
from hearbeam.vad import voice_activity
from hearbeam.vad.detector import WEIGHTS_FILE, Weights, trained_weights
from tools.training.vad import corpus, mixtures, sounds, voices
from tools.training.vad.sounds import FRAMES, RATE

OPEN = 0.5
PAUSE = 25
"""Frames without speech, after which a turn begins."""
SNRS_DB = 30, 10, 0, -5
WINDOWS = {"5 ms": 5, "files": 64, "locating": None}


class Bench:
    def __init__(self, held_out: corpus.Corpus, weights: Weights, latency_ms: float | None) -> None:
        self._corpus, self._weights, self._window = held_out, weights, mixtures.analysis_window(latency_ms)
        self._frequencies_hz = fft.rfftfreq(len(self._window), 1 / RATE)
        self._bands = mixtures.band_sums(self._frequencies_hz)

    def voices(self, snr_db: float, clips: int) -> str:
        """A turn opens so many frames after its first spoken one. Misses count all spoken frames, audible or not."""
        generator, delays, missed, errors = np.random.default_rng(1), [], [], []
        for clip in range(clips):
            voice = voices.turns(generator, self._corpus.speech)
            rest = mixtures.noise(generator, self._corpus, list(mixtures.KINDS)[clip % len(mixtures.KINDS)])
            rest = rest / (rest.std() + 1e-9) + 0.03 * sounds.hiss(generator)
            if not voice.spoken.any():
                continue
            own, other = self._power(voice.sound) @ self._bands, self._power(rest) @ self._bands
            gain = own[voice.spoken].mean() / other.mean() / 10 ** (snr_db / 10)
            power = self._power(voice.sound + np.sqrt(gain) * rest)
            presence, shares = voice_activity(power, self._frequencies_hz, self._weights)
            missed.extend(presence[voice.spoken] < OPEN)
            estimated = shares[:, self._bands.argmax(axis=0)]
            errors.extend(abs(estimated - own / (own + gain * other))[voice.spoken].mean(axis=1))
            begins = voice.spoken & (np.convolve(voice.spoken, np.ones(PAUSE))[:FRAMES] == 1)
            delays += [np.append(presence[t:] > OPEN, True).argmax() for t in np.flatnonzero(begins[:-PAUSE])]
        opening = " | ".join(f"{each:.0f}" for each in np.percentile(delays, [50, 90]))
        return f"{opening} | {np.mean(missed):.1%} | {np.mean(errors):.2f}"

    def machine(self, kind: str, clips: int) -> str:
        """Each clip starts a new stream, 40 dB above a hiss."""
        generator, opened, passed = np.random.default_rng(2), [], []
        for _ in range(clips):
            sound = mixtures.noise(generator, self._corpus, kind)
            power = self._power(sound / (sound.std() + 1e-9) + 0.01 * sounds.hiss(generator))
            presence = voice_activity(power, self._frequencies_hz, self._weights).presence
            opened.append(np.mean(presence > OPEN))
            passed.append(np.average(presence**2, weights=power.sum(axis=1)))
        return f"{np.mean(opened):.1%}, {10 * np.log10(np.mean(passed)):.0f} dB"

    def cost_us(self) -> float:
        power = np.tile(self._power(sounds.hiss(np.random.default_rng(0))), (50, 1))
        start = time.process_time()
        voice_activity(power, self._frequencies_hz, self._weights)
        return 1e6 * (time.process_time() - start) / len(power)

    def _power(self, sound: Samples) -> Samples:
        return abs(mixtures.spectra_of(sound, self._window)) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    corpus.add_arguments(parser)
    parser.add_argument("--weights", type=Path, default=WEIGHTS_FILE, metavar="FILE", help="default: the package's")
    parser.add_argument("--clips", type=int, default=40, help="of 6 s, for each noise; default: %(default)s")
    arguments = parser.parse_args()
    held_out = corpus.load(arguments.speech, arguments.noise, arguments.leave_out, held_out=True)
    benches = {name: Bench(held_out, trained_weights(arguments.weights), each) for name, each in WINDOWS.items()}
    print(f"| Frames | SNR | Opening, median | 90th percentile | Missed | Error of the shares |\n{'|---' * 6}|")
    for name, bench in benches.items():
        for snr_db in SNRS_DB if name == "5 ms" else [0]:
            print(f"| {name} | {snr_db} dB | {bench.voices(snr_db, 2 * arguments.clips)} |")
    print(f"\n| Sound | {' | '.join(benches)} |\n{'|---' * (len(benches) + 1)}|")
    for kind in mixtures.KINDS:
        print(f"| {kind} | {' | '.join(bench.machine(kind, arguments.clips) for bench in benches.values())} |")
    print(f"\nA step takes {benches['5 ms'].cost_us():.1f} µs.")


if __name__ == "__main__":
    main()
