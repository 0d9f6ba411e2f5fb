"""Compiling the engine's kernels ahead, on all cores.

Each stage runs a part of the engine on a little noise, in one of the `workers`, and leaves its kernels in the cache.
No two of the usual stages need the same kernel.
"""

import gc
import os
import sys
from collections.abc import Callable, Sequence

import numpy as np

from hearbeam.arrays import Direction
from hearbeam.engine.audio_half import AudioHalf
from hearbeam.engine.beams.beamformer import Beamformer
from hearbeam.engine.beams.methods.interface import load_method
from hearbeam.engine.beams.scaling import OutputScaling
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.coefficients import of_plain_mix
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.frames import Frames, Span
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.hearing_aid import compressor_for
from hearbeam.engine.mixer.parameters import for_any_sound, for_voices
from hearbeam.engine.mixer.stage import Mixer, find_mixing_weights, mix
from hearbeam.engine.plain_mix import PlainMix
from hearbeam.engine.postfilter.ears import Ears, place_residual
from hearbeam.engine.postfilter.files.signals import feature_widths, find_feature_signals
from hearbeam.engine.postfilter.gains import BeamGains
from hearbeam.engine.postfilter.learned import Context, LearnedFilter, post_filter
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.postfilter.parameters import NO_ECHO, PostFilterSetUp
from hearbeam.engine.scene.scene import Scene
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.aim import Aim
from hearbeam.engine.spatial.manifold import Manifold
from hearbeam.engine.spatial.region import Region
from hearbeam.engine.tuning import TUNING
from hearbeam.engine.warmup.spare import (
    ARRAY,
    SAMPLE_RATE,
    noise,
    spare_stream,
    warm_up_echo,
    warm_up_methods,
    warm_up_yaw,
)
from hearbeam.engine.warmup.workers import on_all_cores
from hearbeam.kernels.cache import store
from hearbeam.kernels.layout import split
from hearbeam.kernels.records import fixed
from hearbeam.stft.analysis import Analysis

NOTICE = "Compiling kernels for this computer. Each kind of job needs it once: up to a minute on two cores."

_FIXED = Settings.parse({"target": 0, "method": "delay-and-sum", "dereverb": True})
_CONFIGURATION = Configuration(ARRAY, SAMPLE_RATE, _FIXED)
_BANK = _CONFIGURATION.bank
_AIM = Aim(Manifold(ARRAY, _BANK.adaptive_frequencies_hz, (0, 1, 2)), Direction(0.0), 5.0)
_ONE_FRAME = Span(0, 1)


def prepare(stages: Sequence[str], advance: Callable[[float], None]) -> None:
    """`advance` is told each share of the work as it is done. A stage that fails is left to whoever needs it."""
    if not store("probe", bytes(PROBE_BYTES)):
        return
    seconds = {name: STAGES[name][0] for name in stages}
    longest_first = sorted(stages, key=lambda name: -seconds[name])
    on_all_cores(_run, longest_first, lambda name: advance(seconds[name] / sum(seconds.values())))


def _run(stage: str) -> None:
    STAGES[stage][1]()


def _observer() -> Observer:
    return Observer(_AIM.manifold, TUNING.observation)


def _frames() -> Frames:
    return Frames.create(_BANK, len(ARRAY))


def _front_end() -> None:
    front_end = FrontEnd(ARRAY, _BANK, TUNING)
    front_end.write(noise(_BANK.period)[None], front_end.cleaning(TUNING.front_end, dereverberates=True))
    front_end.review(2 * _BANK.period)  # the polarity is checked at every other update
    _observer().observe(Analysis.create(3, _BANK), front_end.rings[0].clean, _BANK.period)


def _scene() -> None:
    Scene([Region(_AIM)], TUNING).update_masks(_observer().observation)


def _statistics() -> None:
    observer = _observer()
    sources = Scene([Region(_AIM)], TUNING).sources
    beam = Beamformer(_AIM, _FIXED, TUNING.beams, _BANK, observer.observation)
    beam.learn(sources.posteriors[0], 0, estimates=True)
    beam.follow_yaw(_AIM.manifold, exactly=False)
    beam.estimators.rtf.move(_AIM, _AIM, 1.0)
    beam.fit_place()
    gains = observer.calibration.gains
    OutputScaling([_AIM], _BANK, _FIXED, TUNING.beams).parameters([beam], [0], gains)
    set_up = PostFilterSetUp(_AIM.manifold, 1, _FIXED, TUNING.post_filter)
    set_up.parameters([beam], [0], gains, sources.adaptation_rates, [False], NO_ECHO)


def _output() -> None:
    front_end = FrontEnd(ARRAY, _BANK, TUNING)
    cleaning = front_end.cleaning(TUNING.front_end, dereverberates=True)
    coefficients = of_plain_mix(PlainMix({0: 1.0}, 1, _CONFIGURATION), cleaning, _FIXED)
    coefficients = coefficients._replace(beams=coefficients.beams._replace(falls_back=True))
    frames = _frames()
    analysis = Analysis.filling(frames.microphones[0], _BANK)
    audio = AudioHalf(_CONFIGURATION, front_end.rings, frames, analysis, coefficients, load_model().causal)
    audio.process(coefficients, noise(_BANK.period, 1)[None])


def _post_filter() -> None:
    frames = _frames()
    state = LearnedFilter.create(_BANK, load_model().causal, TUNING.post_filter)
    reports = BeamGains.create(frames, _BANK, TUNING.post_filter).reports
    weights = Mixer.create(frames, _BANK, TUNING.mixer).weights
    scene_features = for_any_sound(1).scene_features
    post_filter(fixed(state), fixed(frames), Context(0, 1, 2, 0.0, 0.0), reports, scene_features, weights, _ONE_FRAME)


def _mixer() -> None:
    scene = Scene([Region(_AIM)], TUNING)
    frame = split(_AIM.steering)
    scene.update_speech(frame, [frame], [_AIM.target])
    parameters = for_voices(scene.sources.activity, TUNING.mixer, scene.sources.dominant.state)
    frames = _frames()
    mixer = fixed(Mixer.create(frames, _BANK, TUNING.mixer))
    classic = BeamGains.create(frames, _BANK, TUNING.post_filter).classic
    find_mixing_weights(mixer, fixed(frames), parameters, classic, scene.sources.masks, 0, _ONE_FRAME)
    mix(mixer, frames.ears, feature_widths(1, _BANK), 1, _ONE_FRAME)


def _weights() -> None:
    steering = split(_AIM.steering)
    identity = split(np.tile(np.eye(3), (len(_AIM.steering), 1, 1)))
    method = load_method("picmv")(_AIM, _FIXED, TUNING.beams)
    method.solve(Statistics(identity, identity, steering, identity, steering), steering.copy())


def _directions() -> None:
    from hearbeam.doa.bearing_map import BearingMap

    BearingMap(ARRAY, _BANK.sample_rate).add(noise(2000))


def _files() -> None:
    from hearbeam.engine.frontend.wpe.offline import dereverberated
    from hearbeam.engine.postfilter.files import cells, network
    from hearbeam.engine.scene.batch import Stretch

    list(dereverberated([noise(4000).reshape(2, 1, 2000, -1)], _BANK.sample_rate, TUNING.wpe))
    network.run(load_model().file, np.zeros((1, cells.CELLS, cells.FEATURES), np.float32))
    frames = _frames()
    gains = fixed(BeamGains.create(frames, _BANK, TUNING.post_filter))
    no_masks = np.zeros((0, 1), np.float32)
    find_feature_signals(
        fixed(frames), gains, no_masks, for_any_sound(1), 0, np.zeros((1, 1), np.intp), _ONE_FRAME, frames.ears
    )
    Stretch(np.ones((4, 2, 3), complex), np.ones((4, 3)), slice(0, 4)).fit(
        np.ones((4, 2, 2, 2), complex), np.ones((2, 3)), 1
    )


def _live_dereverberation() -> None:
    front_end = FrontEnd(ARRAY, _BANK, TUNING)
    front_end.cleaning(TUNING.front_end, dereverberates=True)
    front_end.learn(2000, usable=True)


def _hearing_aid() -> None:
    audiogram = {"frequency_hz": [500, 2000], "left_db_hl": [40, 50], "right_db_hl": [40, 50]}
    compressor_for(_FIXED.changed(audiogram=audiogram), SAMPLE_RATE)
    ears = Ears.create(len(_BANK.frequencies_hz), TUNING.ears)
    place_residual(fixed(ears), fixed(_frames()), np.zeros(2, np.intp), ears.factors, 0.0, Span(0, 0))


def _every_method() -> None:
    warm_up_methods(spare_stream("picmv"))


STAGES: dict[str, tuple[float, Callable[[], None]]] = {
    "front end": (6, _front_end),
    "scene": (2.7, _scene),
    "statistics": (4, _statistics),
    "output": (2.5, _output),
    "post-filter": (2.4, _post_filter),
    "files": (4, _files),
    "mixer": (3.7, _mixer),
    "weights": (3.5, _weights),
    "directions": (2, _directions),
    "yaw": (1.5, warm_up_yaw),
    "live dereverberation": (1.5, _live_dereverberation),
    "echo": (5, warm_up_echo),
    "hearing aid": (2, _hearing_aid),
    "every method": (12, _every_method),
}
"""With how long each takes, beside the others. "every method" needs all the others."""
USUAL = [name for name in STAGES if name not in ("echo", "hearing aid", "every method")]
PROBE_BYTES = 2**20
"""If the cache cannot take a file as large as a kernel, compiling ahead would be in vain."""

if __name__ == "__main__":
    gc.disable()  # collecting the compiler's millions of objects would take a sixth of the time
    _run(sys.argv[1])
    os._exit(0)  # without freeing them one by one
