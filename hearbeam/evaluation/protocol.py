"""Weights that are solved once and held: section V-B of Pu et al., and an oracle on the same frames.

The paper takes the noise covariance from a lead-in in which only the babble sounds, and knows every direction.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearbeam.aliases import Complexes, Samples
from hearbeam.arrays import unit_vectors
from hearbeam.errors import InputError
from hearbeam.evaluation.scene import Scene
from hearbeam.evaluation.simulation import Simulation
from hearbeam.solvers import capon, icmv, lcmv, picmv

ORACLE = "oracle-mvdr"
HOP_S = 0.032  # 1024-point frames that overlap by half, at 16 kHz
SHORTEST_LEAD_IN_S = 0.5
LOADING = 1e-9  # keeps a covariance from few frames invertible


def groups(scene: Scene) -> dict[str, list[str]]:
    """Names for several rows at once. Setup i, counting from 1, leaves interferer i unconstrained."""
    setups = range(1, len(scene.interferers) + 1)
    peers = {name: [f"{name}-{setup}" for setup in setups] for name in ("paper-lcmv", "paper-icmv")}
    return {"paper": ["paper-picmv", *peers["paper-lcmv"], *peers["paper-icmv"]], **peers}


def check(scene: Scene, name: str) -> None:
    """Refuse a scene in which this row, or group of rows, cannot follow the paper."""
    if _lead_in(scene) < SHORTEST_LEAD_IN_S * scene.sample_rate:
        raise InputError(
            f"'{name}' learns the noise before the target and the interferers start. "
            f"Set lead_in_s, and every start_s, to at least {SHORTEST_LEAD_IN_S}."
        )
    most = len(scene.interferers) if name == "paper-picmv" else len(scene.array)
    if not 1 <= len(scene.interferers) <= most:
        cure = "Choose 'paper-picmv', which takes any number." if scene.interferers else "Add one."
        raise InputError(f"'{name}' needs interferers, and no more than there are microphones. {cure}")


def _lead_in(scene: Scene) -> int:
    return min(scene.active(source).start for source in (scene.target, *scene.interferers))


class Frames:
    """A simulation's images in the frequency domain."""

    def __init__(self, heard: Simulation) -> None:
        self._heard = heard
        self._scene = heard.scene
        self._hop = round(HOP_S * heard.scene.sample_rate)
        self._framing: dict[str, Any] = {"window": "cosine", "nperseg": 2 * self._hop}
        self.frequencies_hz = np.fft.rfftfreq(2 * self._hop, 1 / heard.scene.sample_rate).astype(float)

    def weights(self, name: str) -> Complexes:
        """A row's weights, (bins, microphones). At 0 Hz all directions sound alike, so that bin is left out."""
        solved = self._oracle() if name == ORACLE else self._paper(*name.split("-")[1:])
        return np.vstack([np.zeros(len(self._scene.array)), solved])

    def filtered(self, weights: Complexes) -> Samples:
        """What these weights make of each image, as (images, samples)."""
        from scipy.signal import istft

        outputs = [np.vecdot(weights[:, None].astype(np.complex64), spectra) for spectra in self._spectra]
        return istft(np.array(outputs), **self._framing)[1][:, : self._scene.samples]

    def _paper(self, solver: str, setup: str | None = None) -> Complexes:
        scene = self._scene
        paper = self._scene.paper
        noise = self._covariance(self._heard.mixture[: _lead_in(scene)])
        directions = np.array([scene.aim, *(source.direction(scene.room) for source in scene.interferers)])
        steering = scene.array.steering(self.frequencies_hz[1:], unit_vectors(*directions.T))
        if setup:
            steering = np.delete(steering, int(setup), axis=-1)
        if solver == "lcmv":
            return lcmv(noise, steering, np.eye(steering.shape[-1])[0], strict=False)
        problem = noise, steering[..., :1], steering[..., 1:]
        options: Any = {"target_tolerance": paper.tolerance, "interference_tolerance": paper.tolerance, "strict": False}
        if solver == "icmv":
            return icmv(*problem, **options).weights
        solution = picmv(*problem, **options, mismatch=paper.mismatch, penalty=paper.interference_weight)
        if not solution.feasible.all():
            raise InputError(
                f"No weights keep the target within paper.tolerance = {paper.tolerance:g} "
                f"against paper.mismatch = {paper.mismatch:g}. Lower the mismatch."
            )
        return solution.weights

    def _oracle(self) -> Complexes:
        """Capon's weights for the true covariance of everything but the target, and its true anechoic response."""
        scene = self._scene
        heard = self._heard
        steering = scene.true_array.steering(self.frequencies_hz[1:], unit_vectors(*scene.target.direction(scene.room)))
        return capon(self._covariance(sum(heard.images[2:], heard.noise)[scene.scored]), steering)

    def _covariance(self, audio: Samples) -> Complexes:
        """Per bin above 0 Hz, scaled to a largest eigenvalue of 1."""
        spectra = self._transform(audio)[1:].astype(complex)
        covariance = spectra.mT @ spectra.conj()
        return covariance / np.linalg.eigvalsh(covariance)[:, -1, None, None] + LOADING * np.eye(audio.shape[1])

    @cached_property
    def _spectra(self) -> list[NDArray[np.complex64]]:
        return [self._transform(image) for image in self._heard.images]

    def _transform(self, audio: Samples) -> NDArray[np.complex64]:
        """(bins, frames, microphones)."""
        from scipy.signal import stft

        return np.ascontiguousarray(stft(audio.T, **self._framing)[2].transpose(1, 2, 0))
