import numpy as np
import pytest
import soundfile

from hearbeam import Array, Direction, InputError, load_array, locate, separate
from hearbeam.arrays.directions import angle_between_deg
from hearbeam.evaluation import simulate
from hearbeam.offline.inputs import Input
from hearbeam.offline.locating import locate_blocks
from tests.engine.rooms import room, typing

TETRAHEDRON = Array(0.03 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
UPRIGHT = Array([[0, y, z] for y in (-0.04, 0.04) for z in (-0.04, 0.04)])
WIDE = Array([[0.5, 0, 0], [0.3, 0.2, 0], [-0.5, 0, 0], [0, -0.4, 0]])
RING = Array([[0.1 * np.cos(turn), 0.1 * np.sin(turn), 0] for turn in np.arange(32) * np.pi / 16])


def assert_azimuths(sources, expected, tolerance=5):
    assert len(sources) == len(expected)
    for azimuth in expected:
        assert min(abs((source.azimuth_deg - azimuth + 180) % 360 - 180) for source in sources) <= tolerance


@pytest.mark.parametrize(
    ("array", "rate", "truth", "reported", "ambiguity"),
    [
        ("respeaker-usb", 8000, (-112, 40), (-112, 40), "mirror"),
        ("uma-8", 96000, (23, -40), (23, 40), "mirror"),
        ("hearing-aid", 44100, (140, 0), (140, 0), "mirror"),
        ("playstation-eye", 16000, (150, 0), (30, 0), "cone"),
        ("kinect", 16000, (-70, 0), (70, 0), "cone"),
        (Array([[0, 0.05, 0], [0, -0.05, 0]]), 16000, (-40, 0), (-40, 0), "cone"),
        (TETRAHEDRON, 16000, (100, -35), (100, -35), None),
        (UPRIGHT, 16000, (160, -20), (20, -20), "mirror"),
        (WIDE, 16000, (77, 35), (77, 35), "mirror"),
        (RING, 16000, (-3, 30), (-3, 30), "mirror"),
    ],
)
def test_finds_a_plane_wave_up_to_what_the_array_can_tell(talk, array, rate, truth, reported, ambiguity):
    found = locate(talk(array, 1.5, (truth, 0, 2, 1), rate=rate), array, rate)
    assert [angle_between_deg(source.direction, Direction(*reported)) < 6 for source in found.sources] == [True]
    assert found.ambiguity == ambiguity


@pytest.mark.parametrize("array", ["respeaker-usb", "hearing-aid"])
def test_finds_three_talkers_in_a_room(array):
    interferers = [{"azimuth_deg": 70}, {"azimuth_deg": -130}]
    room = simulate({"array": array, "duration_s": 4, "target": {"azimuth_deg": 20}, "interferers": interferers})
    assert_azimuths(locate(room.mixture, array, 16000).sources, [20, 70, -130])
    assert len(locate(room.mixture, array, 16000, count=2).sources) == 2


@pytest.mark.parametrize(("array", "sir_db"), [("respeaker-usb", 10), ("hearing-aid", 0)])
def test_a_keyboard_is_a_noise_and_talkers_have_the_numbers_that_separate_gives(array, sir_db, saved_sound):
    keyboard = {"azimuth_deg": -100, "distance_m": 0.6, "sir_db": sir_db, "recording": saved_sound(typing(6))}
    heard = room(array=array, interferers=[keyboard, {"azimuth_deg": 140, "sir_db": 4}])
    found = locate(heard.mixture, array, 16000)
    assert_azimuths(found.sources, [30, 140])
    assert_azimuths(found.noises, [-100])
    assert all(abs(source.azimuth_deg + 100) > 15 for interval in found.timeline for source in interval.sources)
    parted = [voice.direction.azimuth_deg for voice in separate(heard.mixture, array, 16000)]
    assert parted == pytest.approx([source.azimuth_deg for source in found.sources], abs=3)


@pytest.mark.parametrize("distance", ["50cm", "150cm"])
def test_real_recordings(shared, distance):
    folder = shared / "data/respeaker"
    one, two, three = (soundfile.read(folder / f"{count}-{distance}.wav")[0] for count in ("one", "two", "three"))
    for turns in range(4):
        found = locate(np.roll(one, turns, axis=1), folder / "array.toml", 16000)
        assert_azimuths(found.sources, [180 + 90 * turns], 10)
    assert_azimuths(locate(two, folder / "array.toml", 16000).sources, [180, 225], 10)
    assert_azimuths(locate(three, folder / "array.toml", 16000).sources, [180, 225, 270], 10)


def test_the_timeline_says_who_talks_when_and_the_longest_talker_is_first(talk):
    found = locate(talk("respeaker-usb", 4.5, (-90, 0, 0.9, 1), (30, 2.1, 5, 1)), "respeaker-usb", 16000)
    assert [round(source.azimuth_deg / 10) for source in found.sources] == [3, -9]
    assert found.sources[0].strength == 1 > found.sources[1].strength
    assert [(interval.start_s, interval.end_s) for interval in found.timeline][-2:] == [(3, 4), (4, 4.5)]
    for interval, expected in zip(found.timeline, [[-90], [], [30], [30], [30]], strict=True):
        assert_azimuths(interval.sources, expected)


def test_a_short_turn_in_a_long_recording_counts(talk):
    long, short = (talk("respeaker-usb", 2, (azimuth, 0, 2, 1)) for azimuth in (10, 120))
    assert_azimuths(locate(np.vstack([long] * 20 + [short]), "respeaker-usb", 16000).sources, [10, 120])


@pytest.mark.parametrize("array", ["hearing-aid", "respeaker-usb", "kinect"])
def test_noise_and_silence_hold_no_talker(array):
    noise = np.random.default_rng(1).standard_normal((80000, 4))
    for audio in noise, 0 * noise, noise[:10], noise[:0], np.nan * noise[:8000]:
        assert locate(audio, array, 16000).sources == ()


def test_level_and_blocks_make_no_difference(talk):
    audio, array = talk("uma-8", 2, (50, 0, 2, 1), (-100, 0, 2, 1)), load_array("uma-8")
    whole = locate(audio, array, 16000)
    assert locate_blocks(Input(np.split(audio, [1, 1, 1024, 5000]), audio.shape[1], 16000), array) == whole
    np.testing.assert_allclose(locate(audio / 4096, array, 16000).sources, whole.sources, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count"),
        ({"count": 1.5}, "count"),
        ({"interval_s": 0}, "interval"),
        ({"interval_s": np.nan}, "interval"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        locate(np.zeros((100, 4)), "hearing-aid", 16000, **options)
