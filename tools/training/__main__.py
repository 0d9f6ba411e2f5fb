"""Train hearbeam's networks on folders of speech and noise.

It simulates scenes, runs the real engine on them, and fits the networks. By default it trains the two post-filters, and
writes a model for --post-filter-model. `--network all --install` trains the voice detector and the mixer first, all
from random weights, and puts each into the package before the next is trained. Whatever is finished stays in the work
folder, so the same command carries on after an interruption. It needs: pip install -e '.[training]'
"""

import argparse
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hearbeam.atomic import new_file
from hearbeam.engine.mixer import network as mixer
from hearbeam.engine.postfilter import model
from hearbeam.errors import InputError
from hearbeam.vad import detector
from tools.training import examples
from tools.training.mixer import examples as mixer_examples
from tools.training.vad import corpus as vad_corpus
from tools.training.work import Scenes, Work

STEPS = {"vad": 48_000, "mixer": 8_000, "causal": 40_000, "file": 35_000}
"""For each network, in the order of training. Each learns from what the engine does with those before it."""
SCENES, MIXER_SHARE = 3100, 0.25
"""The post-filters' scenes, and how many the mixer has beside those."""
FIRST_SCENES_SHARE, FIRST_STEPS_SHARE = 1 / 4, 1 / 7
"""The network for files first learns briefly on some of the scenes. It can then give the others a second pass."""


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    vad_corpus.add_arguments(parser)
    parser.add_argument("--work", type=Path, required=True, metavar="DIR", help="about 5 MB for each scene")
    parser.add_argument("--network", choices=[*STEPS, "all"], action="append", help="default: causal and file")
    parser.add_argument("--start", type=Path, metavar="FILE", help="a model to carry on from; default: random weights")
    parser.add_argument("--scenes", type=int, default=SCENES, help="default: %(default)s")
    parser.add_argument("--steps", type=int, help=f"for each network; default: {STEPS}")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--workers", type=int, help="for the scenes; default: one per core")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--output", type=Path, metavar="FILE", help="default: weights.npz in the work folder")
    where.add_argument("--install", action="store_true", help="replace the package's weights")
    arguments = parser.parse_args(words)

    asked = arguments.network or model.SHAPES
    arguments.network = [name for name in STEPS if name in asked or "all" in asked]
    if set(arguments.network) - set(model.SHAPES) and not arguments.install:
        raise InputError("The engine runs only the package's own voice detector and mixer. Add --install.")
    arguments.output = model.BUNDLED if arguments.install else arguments.output or arguments.work / "weights.npz"
    if not arguments.output.parent.is_dir() and arguments.output.parent != arguments.work:
        raise InputError(f"There is no folder {arguments.output.parent} for the weights.")
    if min(arguments.scenes, 1 if arguments.steps is None else arguments.steps) < 1 or arguments.seed < 0:
        raise InputError("--scenes and --steps must be at least 1, and --seed at least 0.")
    return arguments


def main(words: list[str] | None = None) -> None:
    arguments = parse(words)
    start = model.networks_in(arguments.start) if arguments.start else {}
    steps = {name: arguments.steps or STEPS[name] for name in arguments.network}
    work = Work(arguments)

    from tools.training import fitting  # the workers have no use for PyTorch

    def fit(name: str, scenes: Scenes, batches: int, start: Any = None) -> Any:
        checkpoint = work.folder / f"{name}-{len(scenes.training)}-{batches}.pickle"
        plan = fitting.Plan(name, batches, arguments.seed, checkpoint, start)
        return fitting.fit(*(fitting.examples_in(part, name) for part in scenes), plan)

    if "vad" in steps:
        _install(_trained_detector(arguments, steps["vad"]), detector)
    if "mixer" in steps:
        scenes = work.scenes("mixer", mixer_examples.make, _share(MIXER_SHARE, arguments.scenes))
        _save(fit("mixer", scenes, steps["mixer"]), path := work.folder / "mixer.npz")
        _install(path, mixer)
    if not steps.keys() & model.SHAPES:
        return

    if "file" in steps and "file" not in start:
        scenes = work.scenes("post-filter", examples.make, _share(FIRST_SCENES_SHARE, arguments.scenes))
        start["file"] = fit("file", scenes, _share(FIRST_STEPS_SHARE, steps["file"]))
    scenes = work.scenes("post-filter", examples.make, arguments.scenes, start.get("file", model.load_model().file))
    trained = {name: fit(name, scenes, steps[name], start.get(name)) for name in steps if name in model.SHAPES}
    kept = model.networks_in(model.BUNDLED) if arguments.install else {}
    with new_file(arguments.output, force=True) as draft, draft.open("wb") as file:
        model.write_model(file, kept | trained)
    print(f"Wrote {arguments.output}.")


def _trained_detector(arguments: argparse.Namespace, batches: int) -> Path:
    from tools.training.vad import fitting

    if not (path := arguments.work / f"vad-{batches}.npz").exists():
        sounds = vad_corpus.load(arguments.speech, arguments.noise, arguments.leave_out, held_out=False)
        _save(fitting.fit(sounds, batches, arguments.seed), path)
    return path


def _save(weights: Any, path: Path) -> None:
    with new_file(path, force=True) as draft, draft.open("wb") as file:
        np.savez(file, **{name: np.asarray(each, np.float16) for name, each in weights._asdict().items()})


def _install(path: Path, module: Any) -> None:
    with new_file(module.WEIGHTS_FILE, force=True) as draft:
        shutil.copyfile(path, draft)
    module.trained_weights.cache_clear()
    print(f"Wrote {module.WEIGHTS_FILE}.")


def _share(share: float, count: int) -> int:
    return max(round(share * count), 1)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
