import json

import pytest

from hearbeam import InputError
from hearbeam.fitting.audiogram import Audiogram, load_audiogram
from hearbeam.fitting.gain_table import load_gain_table

CLEAN = "frequency_hz,left_db_hl,right_db_hl\n500,35,20\n1000,42.5,-5\n"
WANTED = Audiogram(((500, 35), (1000, 42.5)), ((500, 20), (1000, -5)))
CLARITY = {"audiogram_cfs": [500, 1000], "audiogram_levels_l": [35, 42.5], "audiogram_levels_r": [20, -5]}
GAINS = "frequency_hz,level_db_spl,left_gain_db,right_gain_db\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "ears.csv").write_text(text, encoding)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("42.5", '"42,5"'),
        "Audiogram of 3 May, left and right,,\n,,\n" + CLEAN + ",,\n",
        "Audiogram;;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Right (dB HL),Frequency (Hz),Note,Left (dB HL)\n-5,1000,masked,42.5\n20,500,,35\n",
        "500,35,20\n1000,42.5,-5\n",
        CLEAN + "2000,,\n",
        "Frequency,Left,Right\nHz,dB HL,dB HL\n500,35,20\n1000,42.5,-5\n",
        json.dumps({"L01": CLARITY}),
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(saved, text, encoding):
    assert load_audiogram(saved(text, encoding)) == WANTED


def test_a_listener_is_chosen_from_several(saved):
    path = saved(json.dumps({"L01": CLARITY | {"audiogram_levels_l": [0, 0]}, "L02": CLARITY}))
    assert load_audiogram(path, "L02") == WANTED
    with pytest.raises(InputError, match=r"has 2 listeners\. Choose one with --listener"):
        load_audiogram(path)
    with pytest.raises(InputError, match=r"no listener 'L2'\. Choose from: L01, L02"):
        load_audiogram(path, "L2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("35", "350"), "line 2: a threshold is from -20 to 130 dB HL, not 350"),
        (CLEAN.replace("35", "NR"), "line 2: left_db_hl is 'NR', which is not a number"),
        ("Hz,Left,Right\n500 Hz,35 dB,20 dB\n1000 Hz,42 dB,5 dB", "line 2: .* Put the unit in the column's title"),
        (CLEAN.replace("35", "nan"), "line 2"),
        (CLEAN.replace("1000", "1"), "line 3: .* Give it in Hz"),
        (CLEAN.replace("1000", "500"), "500 Hz is given twice"),
        (CLEAN.replace(".", ","), "line 3: there are more cells than titles"),
        (CLEAN.replace("-5", ""), "two frequencies or more for the right ear"),
        (CLEAN.replace("left", "second"), "needs a header"),
        ("", "no rows"),
        ("{", "not valid JSON"),
        (json.dumps(CLARITY | {"audiogram_cfs": [500]}), "three lists of numbers that are equally long"),
    ],
)
def test_an_impossible_one_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_audiogram(saved(text))


def test_a_table_of_gains_is_interpolated_between_its_levels_and_held_beyond(saved):
    (band,) = load_gain_table(saved(GAINS + "1000,80,10,0\n1000,50,25,6\n")).bands
    assert band.gains_db([0, 65, 100]).tolist() == [[25, 17.5, 10], [6, 3, 0]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1000,50,250,6", "a gain is from"), ("1000,50,,6", "a cell is empty"), ("1000,50,1,1\n1000,50,2,2", "twice")],
)
def test_an_impossible_table_is_refused(saved, rows, message):
    with pytest.raises(InputError, match=message):
        load_gain_table(saved(GAINS + rows))
