import importlib.metadata

import numpy as np
import pytest
from scipy.signal import stft

import hearbeam
from hearbeam import Enhancer, InputError
from hearbeam.engine.settings import Settings
from hearbeam.evaluation import evaluate
from tests.engine.rooms import BOARD, LIVE, RATE, clarity, enhanced, level_db, room

INTERFERER = {"interferers": [{"azimuth_deg": 150}], "errors": {"gain_db": 2}}


def capon(covariance, steering):
    direction = np.linalg.solve(covariance, steering[..., None])[..., 0]
    return direction / np.vecdot(steering, direction)[:, None]


def test_a_snapshot_is_a_consistent_and_read_only_copy():
    enhancer = Enhancer(BOARD, RATE, 30, method="mvdr", interferers=[150])
    enhancer.process(room(**INTERFERER).mixture[: 188 * 256])
    seen = enhancer.snapshot()
    assert (seen.target, seen.interferers, seen.microphones) == ((30, 0), ((150, 0),), (0, 1, 2, 3))
    assert seen.mask.shape == seen.frequencies_hz.shape
    assert 0 <= seen.mask.min() < seen.mask.max() <= 1
    assert np.allclose(seen.weights, capon(seen.noise_covariance, seen.rtf), atol=0.01)
    with pytest.raises(ValueError, match="read-only"):
        seen.weights[:] = 0
    before = seen.rtf.copy()
    enhancer.steer(target=-60)
    assert np.array_equal(seen.rtf, before)
    assert enhancer.snapshot().target == (-60, 0)
    assert Enhancer(BOARD, RATE, "auto").snapshot().target is None


def test_a_callers_own_method_runs_like_ours():
    heard = room(**INTERFERER)
    ours = enhanced(heard, method="mvdr", **LIVE)
    assert level_db(enhanced(heard, method=capon, **LIVE) - ours) < level_db(ours) - 40
    enhancer = Enhancer(BOARD, RATE, 30)
    enhancer.steer(method=lambda _, steering: steering / 4)
    assert np.allclose(enhancer.snapshot().weights, enhancer.snapshot().rtf / 4)
    scene = {"array": BOARD, "duration_s": 2.5, "interferers": [{"azimuth_deg": 120}]}
    own, mvdr = evaluate(scene, methods=[capon, "mvdr"], seeds=2).results
    assert (own["method"], own["iw_sinri_db"]) == ("capon", pytest.approx(mvdr["iw_sinri_db"], abs=0.05))


@pytest.mark.parametrize(
    ("method", "message"), [(lambda r, a: r, "shaped like"), (lambda r, a: a * np.nan, "not finite")]
)
def test_a_method_that_returns_no_weights_is_refused(method, message):
    with pytest.raises(InputError, match=message):
        Enhancer(BOARD, RATE, 0, method=method)
    enhancer = Enhancer(BOARD, RATE, 0)
    with pytest.raises(InputError, match=message):
        enhancer.steer(method=method, target=50)
    assert enhancer.snapshot().target == (0, 0)
    assert np.isfinite(enhancer.process(room(**INTERFERER).mixture[:RATE])).all()


def test_a_function_cannot_go_live():
    with pytest.raises(InputError, match="cannot call your function"), hearbeam.LiveEnhancer(BOARD, 0, method=capon):
        pass


@pytest.mark.parametrize("mode", [LIVE, {}], ids=["live", "file"])
def test_a_callers_own_mask_decides_who_is_kept(mode):
    heard = room(interferers=[{"azimuth_deg": 55}])
    target, interferer = (abs(stft(each[:, 0], nperseg=512)[2].T) for each in (heard.target, heard.interferers[0]))
    right, wrong = (
        clarity(heard, enhanced(heard, mask=mask, **mode)) for mask in (target > interferer, target < interferer)
    )
    assert right > clarity(heard, enhanced(heard, **mode)) - 0.01
    assert wrong < right - 0.1


@pytest.mark.parametrize(
    "mask", [np.ones(5), np.full((5, 5), 2), np.full((5, 5), np.nan), [[1], [1, 1]], np.ones((0, 3))]
)
def test_a_bad_mask_is_refused(mask):
    with pytest.raises(InputError, match="A mask"):
        hearbeam.enhance(np.zeros((100, 4)), BOARD, RATE, 0, mask=mask)


def test_the_typed_options_are_the_settings_and_there_is_a_version():
    assert {"target", *hearbeam.Options.__annotations__} == set(Settings.model_fields)
    assert hearbeam.__version__ == importlib.metadata.version("hearbeam")
