"""Programs written against the released names, signatures and results keep working."""

import importlib
import importlib.metadata
import pkgutil

import numpy as np
import pytest

import hearbeam
from hearbeam import solvers
from tests.live.harness import eventually
from tests.promises.surface import RECORDS, RELEASED, signature_breaks


@pytest.fixture(scope="module")
def instances(heard, talker, evaluation):
    """One of each class that a program can get hold of, come by as a program would."""
    with hearbeam.LiveEnhancer("hearing-aid", 25, input=talker, output="none", loop=True, interferers=[90]) as live:
        eventually(lambda: live.status().talkers)
        status = live.status()
    found = hearbeam.locate(heard.mixture, "hearing-aid", 16000)
    covariance, vectors = np.eye(4), np.exp(1j * np.outer(np.arange(4), [0, 0.1, 0.2, 2]))
    sector = solvers.Sector(vectors[:, :3])
    enhancer = hearbeam.Enhancer("hearing-aid", 16000, 25, interferers=[90])
    enhancer.process(heard.mixture[:4000])
    return {
        "Array": hearbeam.load_array("hearing-aid"),
        "Direction": status.target,
        "Enhancer": hearbeam.Enhancer("hearing-aid", 16000, 0),
        "Snapshot": enhancer.snapshot(),
        "Voice": hearbeam.separate(heard.mixture, "hearing-aid", 16000, targets=[25])[0],
        "LiveEnhancer": live,
        "Status": status,
        "Talker": status.talkers[0],
        "Interferer": status.interferers[0],
        "Locations": found,
        "Interval": found.timeline[0],
        "Source": found.sources[0],
        "Scene": heard.scene,
        "Simulation": heard,
        "Evaluation": evaluation,
        "Ellipsoid": solvers.Ellipsoid.ball(vectors[:, 0], 0.1),
        "Sector": sector,
        "ConstrainedSolution": solvers.picmv(covariance, vectors[:, :1], vectors[:, 3:]),
        "DTPAKSolution": solvers.dtpak(covariance, vectors[:, 0], 0.5),
        "GeneralRankSolution": solvers.general_rank(covariance, vectors @ vectors.conj().T, 0.1),
        "SteeringEstimate": solvers.estimate_steering(covariance, sector),
    }


@pytest.mark.parametrize("module", RELEASED["names"])
def test_every_name_is_still_exported(module):
    assert set(RELEASED["names"][module]) <= set(importlib.import_module(module).__all__)


@pytest.mark.parametrize("module", RELEASED["names"])
def test_every_call_still_fits(module):
    breaks = [
        f"{name}: {problem}"
        for record in RECORDS
        for name, released in record["names"].get(module, {}).items()
        if released is not False
        for problem in signature_breaks(released, pkgutil.resolve_name(f"{module}:{name}"))
    ]
    assert breaks == []


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_every_class_keeps_its_members(instances, name):
    instance, released = instances[name], RELEASED["classes"][name]
    assert [member for member in released.get("attributes", []) if not hasattr(instance, member)] == []
    for method, parameters in released.get("methods", {}).items():
        assert list(signature_breaks(parameters, getattr(instance, method))) == [], method


@pytest.mark.parametrize("name", [name for name, released in RELEASED["classes"].items() if "tuple" in released])
def test_tuples_unpack_as_before(instances, name):
    """Even a field added at the end would break `azimuth, elevation = direction`."""
    instance, fields = instances[name], RELEASED["classes"][name]["tuple"]
    assert isinstance(instance, tuple)
    assert list(instance._asdict()) == fields


def test_results_are_of_the_exported_classes(instances):
    for module, names in RELEASED["names"].items():
        for name in names.keys() & instances.keys():
            assert isinstance(instances[name], pkgutil.resolve_name(f"{module}:{name}"))


def test_errors_are_caught_as_before():
    assert issubclass(hearbeam.InputError, ValueError)
    assert issubclass(hearbeam.LiveError, RuntimeError)
    assert issubclass(hearbeam.HearbeamWarning, UserWarning)
    with pytest.raises(hearbeam.InputError):
        hearbeam.load_array("no-such-array")


@pytest.mark.parametrize(("settings", "ears"), [({}, ()), ({"binaural": True}, (2,))])
def test_sound_keeps_its_shape_type_and_delay(heard, settings, ears):
    audio, enhancer = heard.mixture[:16000], hearbeam.Enhancer("hearing-aid", 16000, 25, **settings)
    for output in enhancer.process(audio), hearbeam.enhance(audio, "hearing-aid", 16000, 25, **settings):
        assert (output.shape, output.dtype) == ((16000, *ears), np.float32)
    assert enhancer.latency_samples == 80


def test_the_options_and_the_version_are_there():
    assert set(RELEASED["choices"]["options"]) <= hearbeam.Options.__optional_keys__
    assert hearbeam.__version__ == importlib.metadata.version("hearbeam")


def test_a_snapshot_keeps_its_shapes(instances):
    snapshot = instances["Snapshot"]
    bins = len(snapshot.frequencies_hz)
    arrays = snapshot.weights, snapshot.noise_covariance, snapshot.rtf, snapshot.mask
    assert [array.shape for array in arrays] == [(bins, 4), (bins, 4, 4), (bins, 4), (bins,)]
    assert (snapshot.microphones, snapshot.target, snapshot.interferers) == ((0, 1, 2, 3), (25, 0), ((90, 0),))


def test_a_voice_keeps_its_shapes(instances, heard):
    audio, direction, turns_s = instances["Voice"]
    assert (audio.shape, audio.dtype, direction) == ((len(heard.mixture),), np.float32, (25, 0))
    assert {start_s < end_s for start_s, end_s in turns_s} == {True}


def test_a_method_and_a_mask_of_ones_own_are_used(heard):
    def delay_and_sum(covariance, steering):
        shapes.add((covariance.shape[1:], steering.shape[1:]))
        return steering / np.vecdot(steering, steering)[:, None]

    shapes, arguments = set(), (heard.mixture[:8000], "hearing-aid", 16000, 25)
    hearbeam.enhance(*arguments, method=delay_and_sum)
    assert shapes == {((4, 4), (4,))}
    assert not np.allclose(*(hearbeam.enhance(*arguments, mask=np.full((10, 5), share)) for share in (0.0, 1.0)))
