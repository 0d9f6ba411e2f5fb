import numpy as np
import pytest
import soundfile

from hearbeam import InputError
from hearbeam.engine.postfilter.model import BUNDLED as PACKAGES
from hearbeam.engine.postfilter.model import networks_in
from hearbeam.evaluation.speech import BUNDLED
from tools.training import corpus, examples, file_network, fitting, network, scenes, situations
from tools.training.__main__ import main


@pytest.mark.parametrize("name", ["causal", "file"])
def test_the_command_trains_on_any_folders_and_resumes(tmp_path, monkeypatch, name):
    monkeypatch.setattr(fitting, "SHAPES", {"long": (48, 2), "file": (36, 1)})
    monkeypatch.setattr(fitting, "VALIDATIONS", 2)
    monkeypatch.setattr(examples, "LONG_SHARE", 1)
    monkeypatch.setattr(scenes, "DEVICES", ["laptop"])
    monkeypatch.setattr(situations, "SHARES", {"performance" if name == "file" else "call": 1})
    monkeypatch.setattr(corpus, "TAKES", 1)
    (noise := tmp_path / "noise").mkdir()
    for number in range(3):
        soundfile.write(noise / f"{number}.wav", np.random.default_rng(number).normal(0, 0.1, 48000), 16000)
    (noise / "1.wav").write_text("The benchmarks report on this one, so it must not be read.")
    words = f"--speech {BUNDLED} --noise {noise} --work {tmp_path}/work --scenes 1 --steps 30 --workers 1".split()
    words += ["--network", name]

    validate, calls, installed = fitting.validate, [], PACKAGES.read_bytes()

    def interrupted(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 2:
            raise KeyboardInterrupt
        return validate(*arguments)

    monkeypatch.setattr(fitting, "validate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        main(words)
    main(words)
    assert calls == ["step 15", "step 30", "step 30"]
    assert PACKAGES.read_bytes() == installed
    ((kind, weights),) = networks_in(tmp_path / "work/weights.npz").items()
    taught = fitting.load([tmp_path / "work/training-0.npz"], kind)
    untrained = {"causal": network, "file": file_network}[name].initial_weights(np.random.default_rng(0))
    assert validate(weights, taught, "after") < validate(untrained, taught, "before")
    with pytest.raises(InputError, match="another seed"):
        main([*words, "--seed", "1"])
