"""Train the learned post-filter on folders of speech and noise, and write a model for --post-filter-model.

It simulates scenes, runs the real engine on them, and fits the networks. Whatever is finished stays in the work folder,
so the same command carries on after an interruption. It needs: pip install -e '.[training]'
"""

from pathlib import Path

from hearbeam.atomic import new_file
from hearbeam.engine.postfilter import model
from tools.training import command, examples


def main(words: list[str] | None = None) -> None:
    parser = command.parser(__doc__, scenes=1600, steps=8000)
    parser.add_argument("--network", choices=model.SHAPES, action="append", help="repeatable; default: both")
    parser.add_argument("--start", type=Path, metavar="FILE", help="a model to carry on from; default: random weights")
    arguments = command.parse(parser, words, model.BUNDLED)
    start = model.networks_in(arguments.start) if arguments.start else {}
    validation, training = command.made(examples.make, command.corpora(arguments), arguments)

    from tools.training import fitting  # the workers have no use for JAX

    trained = {}
    for name in arguments.network or model.SHAPES:
        checkpoint = arguments.work / f"{name}-{arguments.scenes}-{arguments.steps}.pickle"
        plan = fitting.Plan(name, arguments.steps, arguments.seed, checkpoint, start.get(name))
        trained[name] = fitting.fit(fitting.load(training, name), fitting.load(validation, name), plan)
    kept = model.networks_in(model.BUNDLED) if arguments.install else {}
    with new_file(arguments.output, force=True) as draft, draft.open("wb") as file:
        model.write_model(file, kept | trained)
    print(f"Wrote {arguments.output}.")


if __name__ == "__main__":
    command.run(main)
