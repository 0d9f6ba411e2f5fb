import pickle
import zipfile

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import Enhancer, InputError
from hearbeam.cli import main
from hearbeam.engine.postfilter.model import BUNDLED, load_model, write_model
from tests.engine.rooms import BOARD, FILE, LIVE, RATE, enhanced, level_db, room


@pytest.fixture
def shut(tmp_path):
    """Writes a model whose networks of these kinds let nothing through."""

    def write(*kinds):
        own = {kind: getattr(load_model(), kind) for kind in kinds}
        with (path := tmp_path / "shut.npz").open("wb") as file:
            write_model(file, {kind: each._replace(gain_bias=0 * each.gain_bias - 1e3) for kind, each in own.items()})
        return path

    return write


@pytest.mark.parametrize(("kind", "mode", "other"), [("causal", LIVE, FILE), ("file", FILE, LIVE)])
def test_a_models_network_replaces_only_the_packages_of_its_kind(shut, kind, mode, other):
    heard, path = room(), shut(kind)
    fall_db = level_db(enhanced(heard, post_filter_db=0, **mode)) - level_db(
        enhanced(heard, post_filter_model=path, **mode)
    )
    assert fall_db == pytest.approx(20, abs=0.1)
    assert np.array_equal(enhanced(heard, post_filter_model=str(path), **other), enhanced(heard, **other))


def test_the_flag_and_a_settings_file_name_one(shut, tmp_path, saved_sound):
    (config := tmp_path / "own.toml").write_text(f'post_filter_model = "{shut("file").name}"')
    source = saved_sound(room().mixture)
    for name, words in ("flag.wav", ["--post-filter-model", tmp_path / "shut.npz"]), ("key.wav", ["--config", config]):
        words = ["enhance", source, tmp_path / name, "--array", BOARD, "--target", 30, *words]
        assert CliRunner().invoke(main, list(map(str, words))).exit_code == 0
        assert level_db(soundfile.read(tmp_path / name)[0]) < level_db(room().mixture) - 18


def test_it_cannot_change_while_the_engine_runs(shut):
    with pytest.raises(InputError, match="post_filter_model cannot change"):
        Enhancer(BOARD, RATE, 0).steer(post_filter_model=shut("causal"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": None}, "has no format"),
        ({"format": np.nan}, "has no format"),
        ({"format": 3}, "is in format 3.*Upgrade"),
        ({"causal.gain": None}, "causal.gain is missing"),
        ({"extra": 1}, "extra is unknown"),
        ({"file.head": np.zeros((3, 3))}, r"file.head is shaped \(3, 3\), and must be \(13, 8\)"),
        ({"file.gain": np.full((8, 1), np.inf)}, "not finite"),
        ({"file.gain": np.full((8, 1), "1")}, "plain numbers"),
        ({"file.gain": np.full((8, 1), 1j)}, "plain numbers"),
        ({"large": np.zeros(2**25, np.int8)}, "far too large"),
    ],
)
def test_a_model_of_the_wrong_shape_is_refused(tmp_path, changes, message):
    with np.load(BUNDLED) as stored:
        arrays = {name: each for name, each in (dict(stored) | changes).items() if each is not None}
    np.savez_compressed(path := tmp_path / "model.npz", **arrays)
    with pytest.raises(InputError, match=message):
        Enhancer(BOARD, RATE, 0, post_filter_model=path)


@pytest.mark.parametrize("kind", ["pickle", "objects", "zip of a pickle", "cut off", "folder", "missing"])
def test_a_file_of_the_wrong_kind_is_refused_and_runs_nothing(tmp_path, kind):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    path = tmp_path / "model.npz"
    if kind == "objects":
        np.savez(path, format=np.array([Trap()]))
    elif kind == "zip of a pickle":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data.pkl", pickle.dumps(Trap()))
    elif kind == "folder":
        path.mkdir()
    elif kind != "missing":
        path.write_bytes(pickle.dumps(Trap()) if kind == "pickle" else BUNDLED.read_bytes()[:9999])
    with pytest.raises(InputError, match="post-filter model"):
        load_model(path)
    assert not (tmp_path / "ran").exists()
