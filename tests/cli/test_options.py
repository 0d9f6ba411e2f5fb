import click
import pytest
import tomli_w
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hearbeam.cli.options import engine_options
from hearbeam.documents import MAX_FILE_BYTES
from hearbeam.engine.settings import PICMVSettings, Settings
from hearbeam.errors import InputError

SAMPLE = '# Réunion\narray = "kinect"\ntarget = "90°"\ninterferers = [-30, "120,10"]\n\n[picmv]\nmismatch = 0.01\n'


@click.command()
@engine_options
def probe(array, settings, playback, gain_db):
    click.get_current_context().obj += [array and array.name, Settings.parse(settings)]


def resolve(*arguments):
    resolved = []
    result = CliRunner().invoke(probe, [str(word) for word in arguments], obj=resolved, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return resolved


@pytest.fixture
def configured(tmp_path):
    def with_file(content, *flags):
        (path := tmp_path / "settings.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return resolve("--config", path, *flags)

    return with_file


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        *((["--target", text], (90, 0)) for text in ("90", "450", "-270", "90°", " 90 deg")),
        (["--target", "-70"], (-70, 0)),
        (["--target=-70,10"], (-70, 10)),
        (["--target", "-70°, 10°"], (-70, 10)),
    ],
)
def test_directions_as_people_type_them(flags, expected):
    assert resolve("--array", "kinect", *flags)[1].target == expected


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_file_as_editors_save_it(configured, encoding, mark, newline):
    name, chosen = configured((mark + SAMPLE.replace("\n", newline)).encode(encoding))
    assert (name, chosen.target, chosen.picmv.mismatch) == ("kinect", (90, 0), 0.01)
    assert [interferer.direction for interferer in chosen.interferers] == [(-30, 0), (120, 10)]


def test_flags_override_the_file_even_with_zero_and_false(configured):
    stored = "binaural = true\npost_filter_db = 12\nlatency_ms = 10\n" + SAMPLE
    name, chosen = configured(stored, "--mono", "--post-filter", 0, "--array", "uma-8", "--interferer", 45)
    assert (name, chosen.binaural, chosen.post_filter_db, chosen.latency_ms) == ("uma-8", False, 0, 10)
    assert [interferer.direction for interferer in chosen.interferers] == [(45, 0)]


def test_auto_is_an_interferer_in_flags_and_files(configured):
    from_flags = resolve("--array", "kinect", "--target", 0, "--interferer", "auto", "--interferer", 45)
    assert from_flags == configured('array = "kinect"\ntarget = 0\ninterferers = ["Auto", 45]')
    assert from_flags[1].auto_interferers


def test_an_array_file_is_found_beside_the_settings(configured, tmp_path):
    (tmp_path / "pair.toml").write_text("positions_m = [[0, 0, 0], [0.1, 0, 0]]")
    assert configured('array = "pair.toml"\ntarget = 0')[0] == "pair.toml"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("latency-ms = 5", r"settings\.toml: Unknown key 'latency-ms'\. Did you mean 'latency_ms'"),
        ("aray = 'kinect'", "Did you mean 'array'"),
        ("[picmv]\nmissmatch = 1", "Did you mean 'mismatch'"),
        ("method = 'mvdr2'", "Did you mean 'mvdr'"),
        ("target = 0\narray = 'kinnect'", "Did you mean 'kinect'"),
        ("array = 4", "array must be text"),
        ("target = nan", "not a direction"),
        ("latency_ms = inf", "latency_ms.*finite"),
        ("post_filter_db = true", "post_filter_db is a number"),
        ("target = 90°", "not valid TOML.*line 1"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00" + bytes(range(256)), "not a text file"),
        ("array = “kinect”", "line 1.*curly quotes"),
        ("gain_db = 40", "from -60 to 30 dB, or 'auto'"),
        ("virtual_mic = 1", "true or false"),
        (f"interferers = {list(range(65))}", "at most 64"),
        ("#" * (MAX_FILE_BYTES + 1), "limit of 4 MiB"),
        ("a." * 100_000 + "a = 1", "dotted parts"),
        ("a = " + "[" * 10_000, "not valid TOML"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes_are_named(configured, content, message):
    with pytest.raises(InputError, match=message):
        configured(content)


KEYS = st.sampled_from([*Settings.model_fields, *PICMVSettings.model_fields, "array", "azimuth_deg", "priority"])
SCALARS = st.one_of(
    st.booleans(), st.integers(), st.floats(), st.dates(), st.text(), st.text("0123456789,.-e° ~/\0"), st.just("auto")
)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=4)
DOCUMENTS = st.dictionaries(KEYS, VALUES, max_size=2).map(lambda some: {"array": "kinect", "target": 0} | some)
EDITS = st.builds(lambda at, text: SAMPLE[:at] + text + SAMPLE[at + 1 :], st.integers(0, len(SAMPLE)), st.text())


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(DOCUMENTS.map(tomli_w.dumps) | EDITS | st.binary())
def test_any_file_gives_sound_settings_or_a_message(configured, content):
    try:
        chosen = configured(content)[1]
    except InputError as error:
        message = str(error)
        assert 10 < len(message) < 1000
    else:
        assert chosen.target in ("all", "auto") or -180 <= chosen.target.azimuth_deg <= 180
        assert chosen.changed() == chosen
