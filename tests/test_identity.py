import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from hearbeam import Array
from hearbeam.documents import Table
from hearbeam.engine.settings import Settings
from hearbeam.engine.spatial.headings import Headings
from hearbeam.identity import canonical, digest

PAIR = [[0, 0.05, 0], [0, -0.05, 0]]


class Before(Table):
    level: float
    depth: float = 1.0


class After(Table):
    added: bool = True
    depth: float = 1.0
    level: float


class AsTuple(NamedTuple):
    level: float
    depth: float = 1.0


@dataclasses.dataclass(frozen=True)
class AsDataclass:
    level: float
    depth: float = 1.0
    names: list = dataclasses.field(default_factory=list)


@pytest.mark.parametrize("kind", [After, AsTuple, AsDataclass])
def test_a_new_field_or_another_class_keeps_the_hash(kind):
    assert digest(kind(level=3)) == digest(Before(level=3.0))
    assert digest(kind(level=3, depth=2)) == digest(Before(level=3, depth=2)) != digest(Before(level=3))


def test_settings_that_are_all_spelt_out_keep_the_hash():
    plain = Settings.parse({"target": 30})
    spelt_out = Settings.parse(dict(plain) | {"picmv": dict(plain.picmv)})
    assert digest(spelt_out) == digest(plain)
    assert canonical(plain.changed(picmv={"mismatch": 0.01, "interference_weight": 0.001})) == {
        "target": {"azimuth_deg": 30},
        "picmv": {"mismatch": 0.01},
    }


def test_equal_values_have_one_spelling():
    assert digest([5, 0, (1, 2), "a/b"]) == digest([5.0, -0.0, np.array([1, 2]), Path("a/b")])


def test_arrays_and_headings_are_known_by_their_values():
    assert digest(Array(PAIR, name="mine")) == digest(Array(PAIR))
    changes = [{}, {"gains_db": [0, 1]}, {"channels": [1, 0]}, {"sphere_radius_m": 0.05}]
    assert len({digest(Array(PAIR, **change)) for change in changes}) == len(changes)
    assert digest(Headings([0, 1], [0, 5])) == digest(Headings([0, 1], [0, 5])) != digest(Headings([0, 1], [0, 6]))


def test_an_unknown_object_is_never_hashed_by_its_address():
    with pytest.raises(TypeError, match="identifying_values"):
        digest(object())
