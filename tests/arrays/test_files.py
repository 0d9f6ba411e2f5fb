import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hearbeam import InputError, load_array
from hearbeam.arrays.directions import even_sphere
from hearbeam.arrays.files import array_text
from hearbeam.arrays.presets import PRESETS

EXAMPLES = sorted((Path(__file__).parents[2] / "configs/arrays").iterdir())
POSITIONS = [[0.032, 0, 0], [0, -0.0325, 0], [-0.032, 0.01, 0]]
TOML = "positions_m = [[0.032, 0, 0], [0, -0.0325, 0], [-0.032, 0.01, 0]]\n"
TARGET = "[[targets]]\nazimuth_deg = 0\nstep_hz = 500\nlevel_db = {0}\nphase_deg = {0}\n"
ODAS = """# three of six channels
raw: { fS = 16000; nChannels = 6; interface: { type = "soundcard"; card = 1; } }
mapping: { map: (2, 5, 3); }
general: {
    samplerate: { mu = 8000; };
    mics = (
        { mu = ( +0.032, +0.000, +0.000 ); direction = ( 0.0, 0.0, 1.0 ); },  // first
        { mu = ( 0, -3.25E-2, 0 ); },
        { mu = [ -0.032, 0.01, 0.0 ]; }
    );
};
"""
ACOULAR = """<?xml version="1.1" encoding="utf-8"?><MicArray name="three">
  <!-- <pos x="1" y="1" z="1"/> -->
  <pos Name="Point 1" x="0.032 " y="0" z="0"/>
  <pos Name="Point 2" y="-0.0325" x="\t0" z="0.0"/>
  <pos Name="Point 3" x="-0.032" y="1e-2" z="0"/>
</MicArray>
"""
CSV = "name,x,y,z\nA,0.032,0,0\nB,0,-0.0325,0\nC,-0.032,0.01,0\n"
SAMPLES = {"a.toml": TOML + TARGET.format([[0, 0]] * 3), "a.cfg": ODAS, "a.xml": ACOULAR, "a.CSV": CSV}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays")

    def load(name, text, encoding="utf-8"):
        (folder / name).write_bytes(text.encode(encoding))
        return load_array(folder / name)

    return load


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_every_format_in_every_encoding(load, name, encoding, newline):
    assert load(name, SAMPLES[name].replace("\n", newline), encoding).positions_m.tolist() == POSITIONS


def test_odas_counts_channels_from_one(load):
    array = load("a.cfg", ODAS)
    assert (array.channels, array.channel_count, array.sample_rate) == ((1, 4, 2), 6, 16000)


@pytest.mark.parametrize(
    "text",
    [
        "0.032,0,0\n0,-0.0325,0\n-0.032,0.01,0",
        "0.032, 0\n\n0, -.0325\n-0.032, 1e-2\n,,\n",
        "0,032;0;0\n0;−0,0325;0\n-0,032;0,01;0",
        "0,032 0,0 0,0\n0,0   -0,0325 0,0\n-0,032 0,01 0,0",
        '"0,032","0","0"\n"0","-0,0325","0"\n"-0,032","0,01","0"',
        "1\t0.032\t0\t0\n2\t0\t-0.0325\t0\n3\t-0.032\t0.01\t0",
        "front left|0.032|0\nright|0|-0.0325\nback|-0.032|0.01",
        "sep=;\nMy array, 2 May\n\nMic;Y (mm);X [cm];note\n1;0;3,2;\n2;-32,5;0;loose\n3;10;-3,2",
        "# y x z\n0 0.032 0\n-0.0325 0 0\n# 1 1 1\n0.01 -0.032 0",
        "x (millimeters)  y (millimeters)\n32 0\n0 -32.5\n-32 10",
        ",pos_x,pos_y,pos_z,gain\n0,0.032,0,0,3\n1,0,-0.0325,0,3\n2,-0.032,0.01,0,1",
        "mic,x,y,note\n,mm,[cm]\nA,32,0\nB,0,-3.25\nC,-32,1",
        "channel,x_m,y_m\n1,0.032,0\n2,0,-0.0325\n3,-0.032,0.01",
    ],
)
def test_spreadsheet_dialects(load, text):
    np.testing.assert_allclose(load("a.csv", text).positions_m, POSITIONS)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", TOML.replace("positions_m", "positions"), "Did you mean 'positions_m'"),
        ("a.toml", TOML + "chanels = [0, 1, 2]", "Did you mean 'channels'"),
        ("a.toml", "", "'positions_m' is missing"),
        ("a.toml", TOML.replace("0.01", "nan"), r"positions_m\[2\]\[1\].*finite"),
        ("a.toml", TOML.replace("0.01", "true"), r"positions_m\[2\]\[1\].*number"),
        ("a.toml", TOML + "format = 2\nnew_key = 1", "format 2.*Upgrade"),
        ("a.toml", TOML + "sofa = 'a.sofa'", "its own geometry"),
        ("a.toml", TOML + "receivers = [0, 1]", "use channels"),
        ("a.toml", TOML + TARGET.format([[0, 0]] * 2), "another number of microphones"),
        ("a.toml", TOML + TARGET.format([[0, 0], [0, 0], [0]]), "all of one length"),
        ("a.csv", "", "No line gives a position"),
        ("a.csv", "32,0,0\n-32,0,0", "millimetres"),
        ("a.csv", CSV + "D,0.032,0,0", "0 and 3.*coincide"),
        ("a.csv", CSV + "Total,0,-0.0225,0", "Line 5 is a total"),
        ("a.csv", CSV.replace("0.01", "NaN"), "finite"),
        ("a.csv", CSV.replace("0.01", ""), "Line 4, column 3"),
        ("a.csv", CSV.replace(".", ","), "Line 2 has 5 columns.*semicolons"),
        ("a.csv", CSV.replace("A,0.032,0,0", "A,,,"), "Line 2"),
        ("a.csv", CSV.replace("z", "height"), "'height'"),
        ("a.csv", CSV.replace("x,y,z", "r,azimuth,elevation"), "Line 1 is neither"),
        ("a.csv", CSV.replace("x,y,z", "x_mm,y,z"), "every axis a unit"),
        ("a.csv", CSV.replace("x,y,z", "x_ft,y_ft,z_ft"), "every axis a unit"),
        ("a.csv", CSV.replace("0.01", "10 mm"), "'10 mm'.*unit in the column's title"),
        ("a.csv", "x_mm,y_mm\ncm,cm\n1,0\n0,1", "Line 2 is neither"),
        ("a.csv", CSV.replace("z", "x"), "twice"),
        ("a.csv", "0.1,0,0\n#N/A,0,0\n0,0.1,0", "Line 2"),
        ("a.csv", "0.1,o,o\n0.2,0,0\n0,0.1,0", "Line 1"),
        ("a.csv", "0.1;0\n0,2;0", "both commas and points"),
        ("a.csv", "1,0.1,0\n2,0,0.1\n3,0,0", "Add a header"),
        ("a.csv", "0.1,0,-0.1,0\n0,0.1,0,-0.1\n0,0,0,0", "each microphone a row"),
        ("a.csv", "x,0.1,0,-0.1\ny,0,0.1,0\nz,0,0,0", "Transpose"),
        ("a.csv", "mic2,0.1,0\nmic1,0,0.1", r"\[2, 1\].*Sort"),
        ("a.csv", "channel,x,y\n2,0.1,0\n4,0,0.1", r"\[2, 4\].*`channels`"),
        ("a.cfg", "[section]\nkey = 1", "not a valid ODAS"),
        ("a.cfg", "general: { mics = 3; }", "general.mics"),
        ("a.cfg", ODAS.replace("(2, 5, 3)", "(0, 1, 2)"), "counting from 1"),
        ("a.cfg", ODAS.replace("0, -3.25E-2, 0", "0, 1"), "Microphone 2"),
        ("a.cfg", '@include "other.cfg"\n' + ODAS, "@include"),
        ("a.cfg", "a = " + "(" * 5000, "not a valid ODAS"),
        ("a.xml", ACOULAR[:-20], "not valid XML"),
        ("a.xml", "<svg/>", "has none"),
        ("a.xml", '<Calib><pos Name="1" factor="2"/></Calib>', "calibration file"),
        ("a.xml", ACOULAR.replace("-0.0325", "-0,0325"), "number 2.*decimal point"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named_with_their_file(load, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load(name, text)


@pytest.mark.parametrize(
    ("source", "message"),
    [("respeaker_usb", "Did you mean 'respeaker-usb'"), ("", "neither"), ("no.sofa", "Cannot read"), (3, "preset")],
)
def test_what_is_neither_preset_nor_file(source, message):
    with pytest.raises(InputError, match=message):
        load_array(source)


HARDWARE = [name for name, preset in PRESETS.items() if preset.array.positions_m.any()]


@pytest.mark.parametrize("source", [*HARDWARE, *EXAMPLES], ids=lambda source: Path(source).name)
def test_an_array_survives_being_written(load, source):
    array = load_array(source)
    again = load("a.toml", array_text(array, Path()))
    for name in ("name", "channels", "channel_count", "sample_rate"):
        assert getattr(again, name) == getattr(array, name)
    np.testing.assert_allclose(again.response(3000, even_sphere(9)), array.response(3000, even_sphere(9)), atol=1e-6)


@pytest.mark.filterwarnings("ignore::hearbeam.HearbeamWarning")
@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 6), st.text('019.,;-e \t\n"#()[]{}<>=x\0²', max_size=4))))
def test_a_damaged_file_is_read_or_refused(load, name, edits):
    text = SAMPLES[name]
    for place, removed, added in edits:
        place %= len(text) + 1
        text = text[:place] + added + text[place + removed :]
    with contextlib.suppress(InputError):
        assert np.isfinite(load(name, text).target_response([0, 1000], (0, 0))).all()


@settings(max_examples=100)
@given(
    points=st.lists(st.tuples(*[st.integers(-200, 200)] * 3), min_size=2, max_size=6, unique=True),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    mark=st.sampled_from(".,"),
    header=st.booleans(),
)
def test_a_spreadsheet_is_never_misread(load, points, separator, mark, header):
    positions = np.array(points) / 1000
    rows = [list("xyz")] * header + [[f"{value:g}".replace(".", mark) for value in row] for row in positions]
    with contextlib.suppress(InputError) if mark in separator else contextlib.nullcontext():
        np.testing.assert_allclose(load("a.csv", "\n".join(map(separator.join, rows))).positions_m, positions)
