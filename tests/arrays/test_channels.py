import pytest

from hearbeam import Array, InputError, load_array
from hearbeam.arrays.channels import microphone_channels

SHUFFLED = Array([[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]], channels=[5, 1, 2])


@pytest.mark.parametrize(
    ("array", "count", "expected"),
    [
        (load_array("respeaker-usb"), 6, [1, 2, 3, 4]),
        (load_array("respeaker-usb"), 4, [0, 1, 2, 3]),
        (SHUFFLED, 8, [5, 1, 2]),
        (SHUFFLED, 3, [2, 0, 1]),
    ],
)
def test_the_full_layout_or_only_the_raw_channels(array, count, expected):
    assert microphone_channels(array, count) == expected


@pytest.mark.parametrize(
    ("array", "count", "message"),
    [
        (load_array("respeaker-usb"), 7, "has 7 channels.*needs 6, or only its 4.*fit: uma-8"),
        (load_array("hearing-aid"), 1, "mono.*needs 4"),
        (SHUFFLED, 5, "needs 6 to 256.*No preset fits"),
    ],
)
def test_any_other_count_gives_both_counts_and_the_presets_that_fit(array, count, message):
    with pytest.raises(InputError, match=message):
        microphone_channels(array, count)
