import dataclasses

import numpy as np
import pytest

from hearbeam.arrays import unit_vectors
from hearbeam.errors import InputError
from hearbeam.evaluation import load_scene, simulate
from hearbeam.evaluation.protocol import Frames
from hearbeam.evaluation.rows import row_names, rows, unprocessed
from hearbeam.evaluation.scoring import score

SCENE = load_scene("hearing-aid-room").changed(
    {"duration_s": 4, "lead_in_s": 1, "room.rt60_s": 0, "babble.talkers": 6, "sample_rate": 8000}
)
AZIMUTHS = [0, 70, 150, -150, -70]


def gains(weights, frequencies_hz):
    """Towards the target and each interferer, from 250 Hz up."""
    steering = SCENE.array.steering(frequencies_hz, unit_vectors(AZIMUTHS))
    return np.einsum("fm,fmk->fk", weights.conj(), steering)[frequencies_hz >= 250]


def test_groups_stand_for_their_rows():
    names = row_names(SCENE.changed({"methods": ["paper-icmv-2", "mvdr", "paper-icmv"]}))
    assert names == ["paper-icmv-2", "mvdr", "paper-icmv-1", "paper-icmv-3", "paper-icmv-4"]
    with pytest.raises(InputError, match="Choose 'paper-picmv'"):
        row_names(SCENE.changed({"array": "respeaker-usb", "interferers": [{}] * 5}))


@pytest.mark.parametrize("method", ["mvdr", "paper-lcmv-1"])
def test_a_method_hears_only_the_mixture_and_its_parts_add_up_to_its_output(method):
    heard = simulate(SCENE.changed({"methods": [method], "engine.post_filter_db": 8}))
    relabelled = dataclasses.replace(
        heard, target=heard.interferers[0], interferers=(heard.target, *heard.interferers[1:])
    )
    vars(relabelled)["mixture"] = heard.mixture
    [row], [other] = rows(heard), rows(relabelled)
    np.testing.assert_array_equal(row.weights, other.weights)
    np.testing.assert_array_equal(row.target, other.interferers[0])
    np.testing.assert_allclose(row.target + row.unwanted, row.output, atol=1e-5)


def test_the_papers_frames_reconstruct_the_reference_microphone():
    heard = simulate(SCENE)
    passed = Frames(heard).filtered(unprocessed(heard).weights)
    np.testing.assert_allclose(passed, np.array(heard.images)[..., 0], atol=1e-6)


def test_the_papers_rows_meet_their_constraints():
    frames = Frames(simulate(SCENE))
    lcmv, icmv, picmv = (frames.weights(f"paper-{name}") for name in ("lcmv-2", "icmv-2", "picmv"))
    wanted, constrained = np.eye(5)[0], [0, 1, 3, 4]
    assert abs(gains(lcmv, frames.frequencies_hz) - wanted)[:, constrained].max() < 1e-6
    assert abs(gains(icmv, frames.frequencies_hz) - wanted)[:, constrained].max() == pytest.approx(0.1, abs=1e-4)
    margins = 0.01 * np.linalg.norm(picmv[frames.frequencies_hz >= 250], axis=1)
    np.testing.assert_allclose(abs(gains(picmv, frames.frequencies_hz)[:, 0] - 1) + margins, 0.1, atol=1e-3)


def test_a_mismatch_that_no_weights_withstand_is_named():
    with pytest.raises(InputError, match=r"paper\.mismatch = 5"):
        Frames(simulate(SCENE.changed({"paper.mismatch": 5}))).weights("paper-picmv")


def test_the_oracle_nulls_a_lone_interferer_without_touching_the_target():
    scene = SCENE.changed({"methods": ["oracle-mvdr"], "interferers": [{"azimuth_deg": 120}], "babble": None})
    heard = simulate(scene.changed({"target.distance_m": 6}))
    figures = score(heard, *rows(heard))
    assert figures["oracle"]
    assert figures["iw_siri_db"] > 30
    assert figures["iw_sd_db"] < 0.5


def test_scores_are_those_of_a_row_with_known_gains():
    heard = simulate(SCENE.changed({"interferers.3.start_s": 0, "interferers.3.stop_s": 1}))
    row = unprocessed(heard)
    row = row._replace(
        target=row.target / 2, noise=row.noise / 20, interferers=[each / 200 for each in row.interferers]
    )
    figures = score(heard, row._replace(output=row.target))
    assert [figures[f"iw_{name}_db"] for name in ("sd", "snri", "siri")] == pytest.approx([6.02, 20, 40], abs=0.01)
    assert 20 < figures["iw_sinri_db"] < 40
    assert list(figures["suppression_db"].values()) == [pytest.approx(46.02, abs=0.01)] * 3 + [None]
    assert (figures["stoi"], figures["estoi"]) == pytest.approx((1, 1))
    assert figures["si_sdr_db"] > 100
