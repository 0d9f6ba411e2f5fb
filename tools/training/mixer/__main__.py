"""Train the mixer's network on folders of speech and noise, and write its weights.

It simulates conversations, runs the real engine on them, and fits the network. Finished scenes stay in the work folder.
Train it again, in a new work folder, after the post-filter or the voice detector.
It needs: pip install -e '.[training]'
"""

from hearbeam.engine.mixer.network import WEIGHTS_FILE
from tools.training import command
from tools.training.mixer import examples, scenes


def main(words: list[str] | None = None) -> None:
    arguments = command.parse(words, __doc__, WEIGHTS_FILE, scenes=320, steps=4000)
    corpora = command.corpora(arguments)
    for side, corpus in enumerate(corpora.values()):
        corpus.noises.extend(scenes.synthetic_noises(arguments.work / f"machines-{side}", 2 * arguments.seed + side))
    validation, training = command.made(examples.make, corpora, arguments)

    from tools.training.mixer import fitting  # the workers have no use for JAX

    weights = fitting.fit(fitting.load(training), fitting.load(validation), arguments.steps, arguments.seed)
    command.save(weights, arguments.output)


if __name__ == "__main__":
    command.run(main)
