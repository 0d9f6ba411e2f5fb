"""Train the learned post-filter on folders of speech and noise, and write its weights.

It simulates scenes, runs the real engine on them, and fits the network. Whatever is finished stays in the work folder,
so the same command carries on after an interruption. It needs: pip install -e '.[training]'
"""

from hearbeam.engine.postfilter.network import WEIGHTS_FILE
from tools.training import command, examples


def main(words: list[str] | None = None) -> None:
    arguments = command.parse(words, __doc__, WEIGHTS_FILE, scenes=1600, steps=6000)
    validation, training = command.made(examples.make, command.corpora(arguments), arguments)

    from tools.training import fitting  # the workers have no use for JAX

    checkpoint = arguments.work / f"checkpoint-{arguments.scenes}-{arguments.steps}.pickle"
    weights = fitting.fit(fitting.load(training), fitting.load(validation), arguments.steps, arguments.seed, checkpoint)
    command.save(weights, arguments.output)


if __name__ == "__main__":
    command.run(main)
