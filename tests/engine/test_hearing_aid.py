"""A fitting at the end of the chain, and other sound left where it is."""

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from hearbeam import Enhancer, InputError, enhance, separate
from hearbeam.cli import main
from hearbeam.engine.configuration import Configuration
from hearbeam.engine.settings import Settings
from hearbeam.engine.unused_options import unused_options
from hearbeam.evaluation.closed_loop import Loop, in_loop
from hearbeam.evaluation.interaural import cue_errors
from hearbeam.evaluation.tracing import trace
from hearbeam.evaluation.two_ears import fitted
from hearbeam.offline.request import Mode
from tests.engine.loops import aids
from tests.engine.rooms import FILE, LIVE, RATE, clarity, enhanced, level_db, room
from tests.fitting.listeners import MODERATE, SEVERE, UNEVEN

EARS = [0, 2]
PAUSE = slice(round(3.4 * RATE), 5 * RATE)


def party(*azimuths_deg, **scene):
    interferers = [{"azimuth_deg": azimuth} for azimuth in azimuths_deg]
    keys = {"array": "hearing-aid", "room": {"rt60_s": 0.2}, "target": {"azimuth_deg": 0}, "interferers": interferers}
    return room(**keys | {"babble": {"talkers": 4, "snr_db": 15}} | scene)


def passed(heard, **settings):
    """What becomes of each interferer, as pairs of before and after."""
    settings = Settings.parse({"target": 0, "post_filter_db": 0} | settings)
    parts = trace(heard.mixture, heard.interferers, heard.scene.array, RATE, settings).parts
    microphones = EARS if settings.binaural else 0
    return [
        (image[2 * RATE :, microphones], part[2 * RATE :]) for image, part in zip(heard.interferers, parts, strict=True)
    ]


@pytest.mark.parametrize("settings", [LIVE, FILE, LIVE | {"ambience": 1}])
def test_an_audiogram_implies_two_ears_and_is_fitted_to_all_that_they_would_get(settings):
    heard = party(70)
    unaided = enhanced(heard, binaural=True, **settings)
    wanted = fitted(unaided, Settings.parse({"target": 0, "audiogram": UNEVEN, "binaural": True}), RATE)
    np.testing.assert_allclose(enhanced(heard, audiogram=UNEVEN, **settings), wanted, atol=1e-6)
    assert level_db(wanted[:, 0]) > level_db(unaided[:, 0]) + 6


def test_an_enhancer_fits_too_with_no_more_delay():
    click = np.zeros((RATE, 4))
    click[8000] = 1e-3
    enhancer = Enhancer("hearing-aid", RATE, 0, audiogram=MODERATE, ambience=1)
    output = enhancer.process(click)
    assert (output.shape, enhancer.latency_samples, abs(output[:, 0]).argmax()) == ((RATE, 2), 80, 8080)
    assert output.max() > 0.01
    with pytest.raises(InputError, match="audiogram"):
        enhancer.steer(audiogram=UNEVEN)


@pytest.mark.parametrize("array", ["respeaker-usb", None])
def test_an_array_with_no_ears_gives_one_output_fitted_to_the_better_ear(array):
    audio = room(duration_s=3).mixture
    better = UNEVEN | {"left_db_hl": UNEVEN["right_db_hl"]}
    output, wanted, unaided = (enhance(audio, array, RATE, audiogram=each) for each in (UNEVEN, better, None))
    np.testing.assert_array_equal(output, wanted)
    assert (output.ndim, level_db(output) > level_db(unaided) + 2) == (1, True)


def test_a_settings_file_names_its_table_of_gains_from_its_own_folder(tmp_path):
    soundfile.write(tmp_path / "in.wav", audio := party(70).mixture, RATE, "FLOAT")
    (tmp_path / "gains.csv").write_text("frequency_hz;level_db_spl;left_gain_db;right_gain_db\n1000;60;6,5;-3\n")
    (tmp_path / "aid.toml").write_text('array = "hearing-aid"\nfitting = "gains.csv"\nambience = 1')
    result = CliRunner().invoke(main, f"enhance {tmp_path}/in.wav {tmp_path}/out.wav --config {tmp_path}/aid.toml")
    assert result.exit_code == 0, result.output
    gains = soundfile.read(tmp_path / "out.wav")[0].std(axis=0) / audio[:, EARS].std(axis=0)
    assert 20 * np.log10(gains) == pytest.approx([6.5, -3], abs=0.05)


def test_a_flag_gives_the_audiogram_for_a_settings_files_fitting(tmp_path):
    soundfile.write(tmp_path / "in.wav", party(70).mixture[:RATE], RATE)
    (tmp_path / "ears.csv").write_text("500,40,40\n2000,50,50")
    (tmp_path / "aid.toml").write_text('array = "hearing-aid"\nfitting = "nal-r"')
    words = f"enhance {tmp_path}/in.wav {tmp_path}/out.wav --config {tmp_path}/aid.toml"
    assert "nal-r needs an audiogram" in CliRunner().invoke(main, words).output
    assert CliRunner().invoke(main, f"{words} --audiogram {tmp_path}/ears.csv").exit_code == 0


def test_what_cannot_go_with_a_fitting_is_refused(tmp_path):
    soundfile.write(tmp_path / "in.wav", audio := party(70).mixture, RATE)
    (tmp_path / "ears.csv").write_text("500,40,40\n2000,50,50")
    words = f"enhance {tmp_path}/in.wav {tmp_path}/out.wav --array hearing-aid --audiogram {tmp_path}/ears.csv"
    assert "would undo the fitting" in CliRunner().invoke(main, f"{words} --gain auto").output
    with pytest.raises(InputError, match="nal-r needs an audiogram"):
        enhance(audio, "hearing-aid", RATE, fitting="nal-r")
    with pytest.raises(InputError, match="audiogram"):
        separate(audio, "hearing-aid", RATE, audiogram=MODERATE)


@pytest.mark.parametrize("level_dbfs", [-55, -35])
def test_under_a_moderate_fitting_paths_that_howl_at_16_db_do_not(level_dbfs):
    heard = aids(level_dbfs=level_dbfs, feedback={"howls_at_db": 16})
    settings = Settings.parse({"target": 0, "binaural": True, "audiogram": MODERATE})
    configuration = Configuration(heard.scene.array, RATE, settings)
    free, looped = (
        in_loop(configuration, Loop(share * heard.feedback_paths, 0, 64), [heard.mixture])[0][0] for share in (0, 1)
    )
    changes_db = [level_db(a) - level_db(b) for a, b in zip(np.split(looped, 8), np.split(free, 8), strict=True)]
    assert changes_db[1:] == pytest.approx([0] * 7, abs=2)
    assert clarity(heard, looped, 2) > clarity(heard, free, 2) - 0.03


@pytest.mark.parametrize("settings", [LIVE, FILE])
def test_in_a_pause_another_talker_comes_from_where_they_are_and_is_no_louder(settings):
    heard = party(-75, target={"azimuth_deg": 20, "turns_s": [[0, 3], [5, 6]]})
    parsed = Settings.parse({"target": 20, "binaural": True} | settings)
    mode = Mode.CAUSAL if settings else Mode.FILE
    output, (other,), *_ = trace(heard.mixture, heard.interferers, heard.scene.array, RATE, parsed, mode=mode)
    assert (np.array(cue_errors(heard.interferers[0][PAUSE, EARS], other[PAUSE], RATE)) < [100, 3, 0.2]).all()
    assert level_db(output[PAUSE]) < level_db(enhanced(heard, **settings)[PAUSE]) + 1
    talking = slice(RATE, 3 * RATE)
    assert (np.array(cue_errors(heard.target[talking, EARS], output[talking], RATE)[:2]) < [50, 2]).all()


@pytest.mark.parametrize(("azimuths_deg", "kept_db"), [((70, -110), -10), ((60, -50, 100, -100, 140), -6)])
def test_named_interferers_are_kept_at_their_level_and_in_their_places(azimuths_deg, kept_db):
    settings = {"binaural": True, "interferers": azimuths_deg, "interferer_level_db": kept_db}
    for before, after in passed(party(*azimuths_deg), **settings):
        assert level_db(after) - level_db(before) == pytest.approx(kept_db, abs=3)
        assert (np.array(cue_errors(before, after, RATE)[:2]) < [100, 3]).all()


@pytest.mark.parametrize("settings", [LIVE, FILE, LIVE | {"binaural": True}, FILE | {"binaural": True}])
def test_the_post_filter_does_not_take_a_kept_interferer_away(settings):
    heard = party(-75, target={"azimuth_deg": 20, "turns_s": [[0, 3], [5, 6]]})
    output = enhanced(heard, interferers=[-75], interferer_level_db=-10, **settings).reshape(6 * RATE, -1)
    assert level_db(output[PAUSE, 0]) - level_db(heard.mixture[PAUSE, 0]) == pytest.approx(-10, abs=3)


def test_other_methods_say_that_they_cannot_keep_interferers():
    settings = Settings.parse({"target": 0, "interferers": [70], "interferer_level_db": -10})
    assert unused_options(settings) == []
    (message,) = unused_options(settings.changed(method="mvdr"))
    assert message == "The method mvdr cannot use the interferers' level. One that can is picmv."


def test_levels_that_cannot_give_a_conversation_its_gain_are_warned_of():
    settings = Settings.parse({"target": 0, "audiogram": SEVERE})
    assert "Raise output_full_scale_db_spl and max_output_db_spl" in unused_options(settings)[0]
    assert unused_options(settings.changed(output_full_scale_db_spl=130, max_output_db_spl=115)) == []
    assert unused_options(settings.changed(audiogram=MODERATE)) == []


def test_lcmv_puts_a_null_on_each_named_interferer():
    heard = party(70, -110, room={"rt60_s": 0}, babble={"talkers": 8, "snr_db": 0})
    settings = {"interferers": [70, -110], "steering_vectors": "model", "latency_ms": 32, "dereverb": False}
    nulled, left = (
        [level_db(after) for _, after in passed(heard, method=name, **settings)] for name in ("lcmv", "mvdr")
    )
    assert (np.subtract(left, nulled) > 3).all()
    with pytest.raises(InputError, match="at most 3 interferers with 4 microphones"):
        enhanced(heard, method="lcmv", interferers=[50, 100, 150, -90])


@pytest.mark.parametrize("method", ["mvdr", "lcmv", "picmv"])
def test_with_the_models_steering_vectors_the_weights_pass_the_model_whatever_is_heard(method):
    heard = party(70, errors={"aim_deg": 10, "gain_db": 2}, room={"rt60_s": 0.4})

    def error(steering_vectors):
        settings = Settings.parse({"target": heard.scene.aim, "method": method, "steering_vectors": steering_vectors})
        traced = trace(heard.mixture, [], heard.scene.array, RATE, settings)
        model = heard.scene.array.steering(traced.frequencies_hz, np.array([np.cos(np.pi / 18), np.sin(np.pi / 18), 0]))
        return np.median(abs(np.vecdot(traced.weights, model) - 1))

    assert error("model") < 1e-3
    assert error("learnt") > 0.05
