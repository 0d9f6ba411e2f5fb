import shutil

import numpy as np
import pytest
import soundfile
import torch

from hearbeam import InputError
from hearbeam.engine.mixer import network as mixer
from hearbeam.engine.postfilter import model
from hearbeam.evaluation.speech import BUNDLED
from hearbeam.vad import detector
from tools.training import batches, corpus, examples, fitting, loss, recurrences, scenes, situations, store
from tools.training.__main__ import main
from tools.training.vad import fitting as vad_fitting


@pytest.fixture
def words(tmp_path, monkeypatch):
    """Those of a very short training."""
    shapes = {"long": (48, 2, 1, True), "file": (36, 1, 3, False), "beams": (36, 1, 0, False)}
    monkeypatch.setattr(batches, "SHAPES", {kind: batches.Shape(*each) for kind, each in shapes.items()})
    monkeypatch.setattr(fitting, "VALIDATIONS", 2)
    monkeypatch.setattr(examples, "LONG_SHARE", 1)
    monkeypatch.setattr(scenes, "DEVICES", ["laptop"])
    monkeypatch.setattr(corpus, "TAKES", 1)
    (noise := tmp_path / "noise").mkdir()
    for number in range(3):
        soundfile.write(noise / f"{number}.wav", np.random.default_rng(number).normal(0, 0.1, 48000), 16000)
    (noise / "1.wav").write_text("The benchmarks report on this one, so it must not be read.")
    return f"--speech {BUNDLED} --noise {noise} --work {tmp_path}/work --scenes 1 --steps 30 --workers 1".split()


@pytest.mark.parametrize("name", ["causal", "file"])
def test_the_command_trains_on_any_folders_and_resumes(tmp_path, monkeypatch, words, name):
    monkeypatch.setattr(situations, "SHARES", {"performance" if name == "file" else "call": 1})
    words += ["--network", name]
    validate, calls, installed = fitting.validate, [], model.BUNDLED.read_bytes()

    def interrupted(*arguments):
        calls.append(arguments[-1])
        if calls[-2:] == ["step 15", "step 30"]:
            raise KeyboardInterrupt
        return validate(*arguments)

    monkeypatch.setattr(fitting, "validate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        main(words)
    main(words)
    assert calls == ["step 2", "step 4"] * (name == "file") + ["step 15", "step 30", "step 30"]
    assert model.BUNDLED.read_bytes() == installed
    ((kind, weights),) = model.networks_in(tmp_path / "work/weights.npz").items()
    taught = fitting.examples_in([tmp_path / "work/post-filter/training-0"], kind)
    recipe = fitting.RECIPES[kind]
    untrained = recipe.initial_weights(np.random.default_rng(0))
    assert validate(recipe, weights, taught, "after") < validate(recipe, untrained, taught, "before")
    with pytest.raises(InputError, match="another seed"):
        main([*words, "--seed", "1"])


def test_one_command_replaces_every_network_in_order(tmp_path, monkeypatch, words, capsys):
    monkeypatch.setattr(vad_fitting, "FIRST_ROUNDS", 1)
    monkeypatch.setattr(situations, "SHARES", {"reply": 1})
    model.load_model()  # the package's own stay in use here
    places = {(detector, "WEIGHTS_FILE"): "vad", (mixer, "WEIGHTS_FILE"): "mixer", (model, "BUNDLED"): "post-filter"}
    before = {}
    for (module, key), name in places.items():
        path = shutil.copy(getattr(module, key), tmp_path / f"{name}.npz")
        monkeypatch.setattr(module, key, path)
        before[path] = dict(np.load(path))
    with pytest.raises(InputError, match="Add --install"):
        main([*words, "--network", "all"])
    try:
        main([*words, "--network", "all", "--install", "--steps", "2"])
    finally:
        mixer.trained_weights.cache_clear()
    assert [line for line in capsys.readouterr().out.splitlines() if "Wrote" in line] == [f"Wrote {p}." for p in before]
    for path, old in before.items():
        new = dict(np.load(path))
        assert {name: each.shape for name, each in new.items()} == {name: each.shape for name, each in old.items()}
        assert not any(np.array_equal(new[name], old[name]) for name in old.keys() - {"format"})


@pytest.mark.parametrize("situation", ["zone", "learnt shape", "one microphone", "closed loop"])
def test_the_features_line_up_with_the_powers_that_they_describe(tmp_path, monkeypatch, words, situation):
    monkeypatch.setattr(situations, "SHARES", {situation: 1})
    monkeypatch.setattr(examples, "LONG_SHARE", 0)
    sounds = corpus.prepare([BUNDLED], tmp_path / "noise", [], tmp_path / "work", 0)["training"]
    store.run(store.Job(examples.make, sounds, [0], tmp_path / "scene", model.load_model().file))
    for kind in "short", "file":
        records = np.load(tmp_path / f"scene/{kind}.npy")
        told = np.diff(records["features"][..., 0].astype(float), axis=0)
        judged = np.diff(np.log(records["roots"][..., examples.OUTPUT].astype(float) + 1e-3), axis=0)
        lags = np.arange(-8, 9)
        assert abs(lags[np.argmax([np.sum(told * np.roll(judged, lag, 0)) for lag in lags])]) <= (kind == "short")


def test_the_recurrences_gradients_are_those_of_a_plain_loop():
    torch.manual_seed(0)
    inputs, matrix, weights = torch.randn(9, 2, 12), torch.randn(4, 12), torch.randn(9, 2, 10)
    first = torch.randn(2, 4), torch.randn(2, 6)

    def plain(inputs, matrix):
        (scene, kept), states = first, []
        for new in inputs:
            (candidate, reset, update), old = new.chunk(3, -1), (scene @ matrix).chunk(3, -1)
            candidate = recurrences.squash(candidate + recurrences.gate(reset + old[1]) * old[0])
            scene = scene + recurrences.gate(update + old[2]) * (candidate - scene)
            kept = kept + recurrences.gate(new[:, :6]) * (new[:, 6:] - kept)
            states.append(torch.cat([scene, kept], -1))
        return torch.stack(states)

    def compiled(inputs, matrix):
        return torch.cat([recurrences.gru(inputs, matrix, first[0]), recurrences.leaky(inputs, first[1])], -1)

    expected, found = (torch.autograd.functional.vjp(each, (inputs, matrix), weights) for each in (plain, compiled))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("level", [1, 0.01], ids=["loud", "soft"])
def test_a_lost_syllable_costs_more_than_the_noise_that_hid_it(level):
    target = torch.full((120, 1, 32), 1e-6)
    target[10:30], target[90:105] = 1, level
    noise = torch.full_like(target, 2 * level)
    powers = torch.stack([target + noise, target, noise, target, target])
    kept = (target > 1e-3).float()
    lost = kept * (torch.arange(120) < 60)[:, None, None]
    costs = [fitting.RECIPES["causal"].total(loss.terms(gains, powers, "long")) for gains in (kept, lost)]
    assert costs[1] > costs[0] + 0.5
