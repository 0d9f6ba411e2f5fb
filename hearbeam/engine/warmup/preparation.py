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
from hearbeam.engine.beams.finishing import Finisher
from hearbeam.engine.beams.methods.interface import load_method
from hearbeam.engine.beams.region import Region
from hearbeam.engine.beams.statistics import Statistics
from hearbeam.engine.design import Beam, Design
from hearbeam.engine.frontend.front_end import FrontEnd
from hearbeam.engine.frontend.observation import Observer
from hearbeam.engine.manifold import Manifold
from hearbeam.engine.mixer.briefing import for_named, for_sectors
from hearbeam.engine.mixer.foremost import Foremost
from hearbeam.engine.mixer.votes import Mixer, Votes, mix, vote
from hearbeam.engine.postfilter.bands import BANDS
from hearbeam.engine.postfilter.learned import Hearing, LearnedFilter, post_filter
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.postfilter.powers import POWERS
from hearbeam.engine.scene.activity import Activity, listen
from hearbeam.engine.scene.scene import Scene
from hearbeam.engine.settings import Settings
from hearbeam.engine.steering.aim import Aim
from hearbeam.engine.warmup.spare import (
    ARRAY,
    SAMPLE_RATE,
    noise,
    spare_stream,
    warm_up_compass,
    warm_up_echo,
    warm_up_methods,
)
from hearbeam.engine.warmup.workers import on_all_cores
from hearbeam.kernels.cache import store
from hearbeam.kernels.layout import split
from hearbeam.stft.analysis import Analysis
from hearbeam.stft.filterbank import FilterBank

NOTICE = "Compiling kernels for this computer. Each kind of job needs it once: up to a minute on two cores."

_BANK = FilterBank.design(SAMPLE_RATE, 5)
_AIM = Aim(Manifold(ARRAY, _BANK.adaptive_frequencies_hz, (0, 1, 2)), Direction(0.0), 5.0)
_FIXED = Settings.parse({"target": 0, "method": "delay-and-sum", "dereverb": True})


def prepare(stages: Sequence[str], advance: Callable[[float], None]) -> None:
    """`advance` is told each share of the work as it is done. A stage that fails is left to whoever needs it."""
    if not store("probe", bytes(PROBE_BYTES)):
        return
    seconds = {name: STAGES[name][0] for name in stages}
    longest_first = sorted(stages, key=lambda name: -seconds[name])
    on_all_cores(_run, longest_first, lambda name: advance(seconds[name] / sum(seconds.values())))


def _run(stage: str) -> None:
    STAGES[stage][1]()


def _front_end() -> None:
    front_end, period = FrontEnd(ARRAY, _BANK), _BANK.period
    front_end.write(noise(period)[None], front_end.cleaning(_FIXED))
    front_end.review(period)
    Observer(_AIM.manifold, learns_gains=True).observe(Analysis.create(3, _BANK), front_end.rings[0].clean, period)


def _scene() -> None:
    Scene(_AIM.manifold, [Region(_AIM)]).update(Observer(_AIM.manifold, learns_gains=True).observation)


def _statistics() -> None:
    observer = Observer(_AIM.manifold, learns_gains=True)
    (beam := Beamformer(_AIM, _FIXED, _BANK, observer.observation)).turn(_AIM, 0.0, exactly=False)
    beam.models.rtf.move(_AIM, _AIM, 1.0)
    beam.region.fit(beam.models.rtf.total, beam.models.rtf.evidence + 1)
    Finisher(_AIM, _FIXED, _BANK).finish(beam, observer.calibration.gains)


def _output() -> None:
    front_end = FrontEnd(ARRAY, _BANK)
    design = Design(front_end.cleaning(_FIXED), (Beam(*Finisher(_AIM, _FIXED, _BANK).idle()),), for_named(1), 0.0)
    audio = AudioHalf(front_end.rings, _BANK, design, None, load_model().causal, mixes=True)
    audio.process(design, noise(_BANK.period, 1)[None])


def _post_filter() -> None:
    state, reports = LearnedFilter.create(_BANK, 1, load_model().causal), np.zeros((1, 1, POWERS, BANDS), np.float32)
    spectra = Mixer.create(_BANK, 1, 1).spectra[0]
    post_filter(state, Hearing(0, 1, 2, 0.0, 0.0), reports, Votes.create(_BANK, 1).gains, 0, 1, spectra)


def _mixer() -> None:
    vote(votes := Votes.create(_BANK, 1), for_named(2), 0, 1)
    mix(Mixer.create(_BANK, 1, 1), votes.gains, 2, 1)
    frame, mask = split(_AIM.steering), np.ones((1, len(_AIM.steering)), np.float32)
    listen(activity := Activity.create(_AIM.manifold, 1), frame, [frame], mask, mask[0, :1])
    (foremost := Foremost(1)).update(activity, [_AIM.target])
    for_sectors(activity, foremost, np.zeros(0), _FIXED)


def _weights() -> None:
    steering, identity = split(_AIM.steering), split(np.tile(np.eye(3), (len(_AIM.steering), 1, 1)))
    method = load_method("picmv")(_AIM, _FIXED)
    method.solve(Statistics(identity, identity, steering, identity, steering), steering.copy())


def _directions() -> None:
    from hearbeam.doa.locator import locate_blocks

    locate_blocks([noise(2000)], ARRAY, _BANK.sample_rate)


def _files() -> None:
    from hearbeam.engine.frontend.wpe.offline import dereverberated
    from hearbeam.engine.postfilter.files import cells, network

    list(dereverberated([noise(4000).reshape(2, 1, 2000, -1)], _BANK.sample_rate))
    network.run(load_model().file, np.zeros((1, cells.CELLS, cells.FEATURES), np.float32))


def _live_dereverberation() -> None:
    front_end = FrontEnd(ARRAY, _BANK)
    front_end.cleaning(_FIXED)
    front_end.learn(2000, usable=True)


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
    "heading": (0.7, warm_up_compass),
    "live dereverberation": (1.5, _live_dereverberation),
    "echo": (5, warm_up_echo),
    "every method": (12, _every_method),
}
"""With how long each takes, beside the others. The last needs all the others."""
USUAL = list(STAGES)[:-2]
PROBE_BYTES = 2**20
"""If the cache cannot take a file as large as a kernel, compiling ahead would be in vain."""

if __name__ == "__main__":
    gc.disable()  # collecting the compiler's millions of objects would take a sixth of the time
    _run(sys.argv[1])
    os._exit(0)  # without freeing them one by one
