import numpy as np
import pyroomacoustics
import pytest

from hearbeam.arrays import Array, load_array, unit_vectors
from hearbeam.evaluation import responses
from hearbeam.evaluation.responses import Responses
from hearbeam.evaluation.room import Room, reflections

RATE = 16000
HEAD = load_array("hearing-aid")
PAIR = Array([[0, 0.1, 0], [0, -0.1, 0]])


@pytest.mark.parametrize(
    ("size_m", "rt60_s"),
    [((12.7, 10, 3.6), 0.6), ((5, 4, 2.7), 0.2), ((3, 2.5, 2.4), 1.0), ((30, 20, 10), 2.0), ((20, 2.5, 2.5), 0.5)],
)
def test_the_measured_reverberation_time_is_the_one_asked_for(size_m, rt60_s):
    room = Room(size_m=size_m, rt60_s=rt60_s)
    heard = Responses(room, HEAD, RATE)
    for source_m in room.origin_m + np.array([1, 0, 0]), np.multiply(size_m, [0.2, 0.3, 0.45]):
        measured_s = pyroomacoustics.experimental.measure_rt60(heard(source_m)[:, 0], RATE, decay_db=30)
        assert measured_s == pytest.approx(rt60_s, rel=0.15)


def test_the_reverberation_is_as_strong_as_in_the_plain_image_method():
    room = Room(size_m=(5, 4, 3), rt60_s=0.3)
    source_m = room.to_room(1.3 * unit_vectors(25, 10))
    absorption = 1 - np.exp(-0.161 * 60 / (94 * 0.3))  # Eyring's, for 60 m³ and 94 m²
    box = pyroomacoustics.ShoeBox(room.size_m, materials=pyroomacoustics.Material(absorption), max_order=40)
    box.add_source(source_m).add_microphone(room.origin_m).image_source_model()
    images = box.sources[0]
    expected = np.sum(images.damping[0] ** 2 / np.sum((images.images.T - room.origin_m) ** 2, axis=1))
    gains = np.concatenate([part.gains for part in reflections(room, source_m)])
    assert 10 * np.log10(gains @ gains / expected) == pytest.approx(0, abs=0.5)


def test_a_near_source_in_the_free_field_is_a_spherical_wave():
    room = Room(rt60_s=0, array_facing_deg=90)
    response = Responses(room, PAIR, RATE)(room.origin_m + np.array([-0.4, 0.3, 0]))  # 0.3 ahead and 0.4 left
    left_m, right_m = np.hypot(0.3, [0.3, 0.5])
    left, right, direct = np.fft.rfft(response, RATE, axis=0)[100:6000].T
    np.testing.assert_allclose(abs(left), 1 / left_m, rtol=0.01)
    lag = np.exp(-2j * np.pi * np.arange(100, 6000) * (right_m - left_m) / 343)
    np.testing.assert_allclose(right / left, left_m / right_m * lag, rtol=0.01)
    np.testing.assert_array_equal(direct, left)


def test_every_reflection_gets_the_heads_response_for_its_own_direction():
    room = Room(size_m=(5, 4, 3), rt60_s=0.2)
    source_m = room.to_room(1.5 * unit_vectors(60))
    frequencies_hz = np.arange(300, 1500, 20)
    offsets_m, gains = map(np.concatenate, zip(*reflections(room, source_m), strict=True))
    distances = np.linalg.norm(offsets_m, axis=1)
    delays = np.exp(-2j * np.pi * frequencies_hz[:, None, None] * distances / 343)
    exact = (HEAD.response(frequencies_hz, offsets_m / distances[:, None]) * gains * delays).sum(axis=-1)
    rendered = np.fft.rfft(Responses(room, HEAD, RATE)(source_m)[:, :4], RATE, axis=0)[frequencies_hz]
    assert np.linalg.norm(abs(rendered) - abs(exact)) < 0.05 * np.linalg.norm(exact)


def test_the_cache_is_used_and_tells_rooms_and_arrays_apart(response_cache):
    source_m = np.array([1.0, 1, 1])
    first = Responses(Room(rt60_s=0), PAIR, RATE)(source_m)
    [path] = response_cache.iterdir()
    np.save(path, 2 * first)
    np.testing.assert_array_equal(Responses(Room(rt60_s=0), PAIR, RATE)(source_m), 2 * first)
    path.write_bytes(b"damaged")
    np.testing.assert_array_equal(Responses(Room(rt60_s=0), PAIR, RATE)(source_m), first)
    Responses(Room(rt60_s=0.2), PAIR, RATE)(source_m)
    Responses(Room(rt60_s=0), Array(PAIR.positions_m, sphere_radius_m=0.1), RATE)(source_m)
    assert len(list(response_cache.iterdir())) == 3


def test_the_cache_stays_within_its_limit(response_cache, monkeypatch):
    heard = Responses(Room(rt60_s=0), PAIR, RATE)
    sizes = [heard(np.array([1.0, 1, height])).nbytes for height in (1, 1.2, 1.4)]
    monkeypatch.setattr(responses, "MAX_CACHE_BYTES", 2.5 * sizes[0])
    Responses(Room(rt60_s=0), PAIR, RATE)
    assert len(list(response_cache.iterdir())) == 2
