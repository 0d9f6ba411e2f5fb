"""The engine beside pyroomacoustics' beamformer and AuxIVA on the same audio, and the filter bank's roughness.

Times are CPU seconds per second of audio on one core: the median of several runs.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyroomacoustics as pra
from scipy.signal import correlate
from threadpoolctl import threadpool_limits

import hearbeam
from hearbeam.arrays import unit_vectors
from hearbeam.engine.configuration import Configuration, filter_bank
from hearbeam.engine.settings import Settings
from hearbeam.engine.stream import Stream
from hearbeam.evaluation import Simulation, metrics, simulate
from hearbeam.kernels.fourier import transform, transform_back

SECONDS, TARGET_DEG, INTERFERERS_DEG, DISTANCE_M = 12, 30, (140, -80), 1.2
SIZES = [("respeaker-usb", 16000), ("matrix-creator", 16000), ("uma-16", 48000)]

Outputs = tuple[np.ndarray, np.ndarray]
"""What became of the target, and of everything else."""


def room(array: Any, rate: int, speech: Path | None) -> Simulation:
    target, *interferers = (
        {"azimuth_deg": azimuth, "distance_m": DISTANCE_M} for azimuth in (TARGET_DEG, *INTERFERERS_DEG)
    )
    scene = {"array": array, "sample_rate": rate, "duration_s": SECONDS, "target": target, "interferers": interferers}
    return simulate(scene | {"babble": {"talkers": 4, "snr_db": 10}}, speech=speech)


def cost(work: Callable[[], object], runs: int = 5) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return (time.process_time() - start) / SECONDS

    work()
    return statistics.median(once() for _ in range(runs))


def fourier_floor(heard: Simulation) -> float:
    """The cost of the audio half's Fourier transforms, with nothing between them."""
    bank = filter_bank(heard.scene.sample_rate, 5)
    frames = np.zeros((bank.period // bank.hop, len(heard.scene.array), bank.size), np.float32)
    spectra = np.fft.rfft(frames)
    filtered, results = spectra[:, :1].copy(), frames[:, :1].copy()

    def transforms() -> None:
        for _ in range(len(heard.mixture) // bank.period):
            transform(frames, spectra)
            transform_back(filtered, results)

    return cost(transforms, runs=1)


def hearbeam_row(heard: Simulation, **settings: Any) -> tuple[Outputs, float]:
    """It adapts as it goes, so its two outputs come from running it again with the noise inverted."""

    def run(audio: np.ndarray) -> np.ndarray:
        return hearbeam.enhance(audio, heard.scene.array, heard.scene.sample_rate, TARGET_DEG, **settings)

    plus, minus = run(heard.mixture), run(2 * heard.target - heard.mixture)
    return ((plus + minus) / 2, (plus - minus) / 2), cost(lambda: run(heard.mixture))


def peer_cost(heard: Simulation) -> float:
    """That of applying pyroomacoustics' filters of 32 ms, without designing them."""
    beamformer = pra.Beamformer(heard.scene.array.positions_m.T, heard.scene.sample_rate)
    beamformer.filters = np.ones((len(heard.scene.array), round(0.032 * heard.scene.sample_rate)))
    beamformer.signals = heard.mixture.T
    return cost(beamformer.process, runs=1)


def rake_mvdr_row(heard: Simulation) -> tuple[Outputs, float]:
    """Time-domain MVDR with 32 ms filters, told where the target and the interferers are."""
    beamformer = pra.Beamformer(heard.scene.array.positions_m.T, heard.scene.sample_rate, N=512, Lg=512)
    target, *interferers = DISTANCE_M * unit_vectors([TARGET_DEG, *INTERFERERS_DEG])
    unused = dict.fromkeys(["generators", "walls", "orders"], np.zeros(len(interferers), int))
    interferer = pra.SoundSource(interferers[0], images=np.transpose(interferers), **unused)

    def design() -> None:
        noise = 1e-5 * np.eye(beamformer.Lg * beamformer.M)
        beamformer.rake_mvdr_filters(pra.SoundSource(target), interferer, noise, delay=0.02)

    def run(audio: np.ndarray) -> np.ndarray:
        beamformer.signals = audio.T
        return beamformer.process()

    spent = cost(lambda: (design(), run(heard.mixture)), runs=1)
    kept, leaked = run(heard.target), run(heard.mixture - heard.target)
    length = len(heard.direct)
    delay = int(correlate(kept, heard.direct).argmax()) - length + 1
    gain = heard.target[:, 0].std() / kept.std()
    return (gain * kept[delay:][:length], gain * leaked[delay:][:length]), spent


def auxiva_row(heard: Simulation, size: int = 2048) -> tuple[Outputs, float]:
    """Offline and blind, with its best output picked for it."""
    hop, window = size // 4, pra.hann(size)
    synthesis_window = pra.transform.stft.compute_synthesis_window(window, hop)

    def analyse(audio: np.ndarray) -> np.ndarray:
        return pra.transform.stft.analysis(np.pad(audio.astype(float), ((0, size), (0, 0))), size, hop, win=window)

    def separate() -> np.ndarray:
        spectra = analyse(heard.mixture)
        separated, demixing = pra.bss.auxiva(spectra, n_iter=30, proj_back=False, return_filters=True)
        return demixing * pra.bss.projection_back(separated, spectra[..., 0]).conj()[..., None]

    def run(audio: np.ndarray) -> np.ndarray:
        spectra = np.einsum("fkm,tfm->tfk", demixing, analyse(audio))
        return pra.transform.stft.synthesis(spectra, size, hop, win=synthesis_window)[size - hop :][: len(audio)].T

    demixing = separate()
    candidates = zip(run(heard.target), run(heard.mixture - heard.target), strict=True)
    best = max(candidates, key=lambda outputs: quality(heard, outputs)[2])
    return best, cost(lambda: (separate(), run(heard.mixture)), runs=1)


def roughness_db(heard: Simulation, latency_ms: float) -> float:
    """With the beam frozen, the part of the output that depends on where the frames fall, against the rest."""
    rate = heard.scene.sample_rate
    settings = Settings(target=TARGET_DEG, latency_ms=latency_ms, post_filter_db=0, dereverb=False)
    learnt = Stream(Configuration(heard.scene.array, rate, settings))
    audio, outputs = np.ascontiguousarray(heard.mixture[: 6 * rate]), []
    learnt.run(audio[None], None)
    for shift in range(0, learnt.bank.hop, 4):
        stream = Stream(Configuration(heard.scene.array, rate, settings))
        stream.adaptation.coefficients = learnt.adaptation.coefficients
        shifted = np.pad(audio, ((shift, 0), (0, 0)))
        stream.render(shifted, out := np.empty((len(shifted), 1), np.float32))
        outputs.append(out[rate + shift :, 0])
    steady = np.mean(outputs, axis=0)
    return metrics.iw_snr_db(outputs[0] - steady, steady, rate)


def quality(heard: Simulation, outputs: Outputs) -> tuple[float, float, float]:
    rate, scored = heard.scene.sample_rate, heard.scene.scored
    target, mixture, direct = heard.target[scored, 0], heard.mixture[scored, 0], heard.direct[scored]
    kept, leaked = (output[scored] for output in outputs)
    return (
        metrics.iw_snr_db(kept, leaked, rate) - metrics.iw_snr_db(target, mixture - target, rate),
        metrics.iw_distortion_db(target, kept, rate),
        metrics.stoi(direct, kept + leaked, rate) - metrics.stoi(direct, mixture, rate),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speech", type=Path, metavar="DIR", help="default: the bundled synthetic voices")
    speech = parser.parse_args().speech
    heard = room(*SIZES[0], speech)
    print("| 4 microphones | SINR gain, dB | Distortion, dB | STOI gain | CPU s per s |\n|---|---|---|---|---|")
    for name, (outputs, spent) in {
        "hearbeam, 5 ms, no post-filter": hearbeam_row(heard, latency_ms=5, post_filter_db=0),
        "hearbeam, 5 ms": hearbeam_row(heard, latency_ms=5),
        "hearbeam, file": hearbeam_row(heard),
        "pyroomacoustics' Rake MVDR": rake_mvdr_row(heard),
        "pyroomacoustics' AuxIVA": auxiva_row(heard),
    }.items():
        print("| {} | {:.1f} | {:.1f} | {:+.3f} | {:.3f} |".format(name, *quality(heard, outputs), spent))

    print("\n| Latency, ms | Roughness, dB |\n|---|---|")
    for latency_ms in (2, 5, 8, 16):
        print(f"| {latency_ms} | {roughness_db(heard, latency_ms):.0f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
