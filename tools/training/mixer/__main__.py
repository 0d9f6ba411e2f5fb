"""Train the mixer's network on folders of speech and noise, and write its weights.

It simulates conversations, runs the real engine on them, and fits the network. Finished scenes stay in the work folder.
Train it again, in a new work folder, after the voice detector.
It needs: pip install -e '.[training]'
"""

from hearbeam.engine.mixer.network import WEIGHTS_FILE, trained_weights
from tools.training import command
from tools.training.mixer import examples


def main(words: list[str] | None = None) -> None:
    parser = command.parser(__doc__, scenes=320, steps=4000)
    parser.add_argument("--carry-on", action="store_true", help="from the package's weights; default: random ones")
    arguments = command.parse(parser, words, WEIGHTS_FILE)
    validation, training = command.made(examples.make, command.corpora(arguments), arguments)

    from tools.training.mixer import fitting  # the workers have no use for JAX

    start = trained_weights() if arguments.carry_on else None
    weights = fitting.fit(fitting.load(training), fitting.load(validation), arguments.steps, arguments.seed, start)
    command.save(weights, arguments.output)


if __name__ == "__main__":
    command.run(main)
