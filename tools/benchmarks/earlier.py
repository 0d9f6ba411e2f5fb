"""`hearbeam.enhance` as an earlier commit has it, in a process of its own."""

import functools
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import hearbeam
from hearbeam.aliases import Samples
from tools.benchmarks import release

RELEASE = "78c5ebe"
SERVER = """
import pickle, sys, hearbeam
while sys.stdin.buffer.peek(1):
    audio, shape, sample_rate, settings = pickle.load(sys.stdin.buffer)
    array = shape and hearbeam.Array(shape[0], sphere_radius_m=shape[1])
    pickle.dump(hearbeam.enhance(audio, array, sample_rate, **settings), sys.stdout.buffer)
    sys.stdout.flush()
"""


def enhancer(commit: str | None) -> Callable[..., Samples]:
    """With no commit, it is this one's. An earlier one takes omnidirectional microphones, in the open or on a head."""
    return functools.partial(_enhanced_by, commit) if commit else hearbeam.enhance


def _enhanced_by(
    commit: str, audio: Samples, array: hearbeam.Array | None, sample_rate: int, **settings: Any
) -> Samples:
    server = _server(commit)
    shape = array and (array.positions_m.tolist(), getattr(array.model, "radius_m", None))
    plain = {name: tuple(each) if isinstance(each, tuple) else each for name, each in settings.items()}
    pickle.dump((audio, shape, sample_rate, plain), server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)


@functools.cache
def _server(commit: str) -> Any:
    """It ends when this process does."""
    environment = os.environ | {"PYTHONPATH": str(release.unpacked(commit)), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-W", "ignore", "-c", SERVER]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
