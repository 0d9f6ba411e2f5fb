import contextlib
import io
import os
import pty
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import hearbeam
from hearbeam.audio import enhancing, wav
from hearbeam.audio.pcm import ENCODINGS, Layout
from hearbeam.cli import main

RATE = 16000
AUDIO = np.random.default_rng(0).integers(-3000, 3000, (20000, 4), np.int16)
FLAGS = ["--array", "respeaker-usb", "--target", "-70", "--method", "mvdr"]
PROGRAM = [sys.executable, "-m", "hearbeam", "enhance", *FLAGS]


@pytest.fixture(scope="module")
def expected():
    with warnings.catch_warnings(action="ignore"):
        return hearbeam.enhance(AUDIO, "respeaker-usb", RATE, -70, method="mvdr")


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("in.wav")


def record(name, audio=AUDIO, rate=RATE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, audio, rate)


def long_recording(name, seconds):
    """Noise, then silence that takes no room on the disk."""
    Path(name).parent.mkdir(exist_ok=True)
    with Path(name).open("wb") as file:
        start = file.write(wav.header(Layout(ENCODINGS["s16le"], RATE, 4), seconds * RATE * 8))
        file.write(AUDIO.tobytes())
        file.truncate(start + seconds * RATE * 8)


def enhance(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(main, ["enhance", *FLAGS, *arguments], stdin, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def assert_holds(file, expected):
    audio, rate = soundfile.read(file)
    assert rate == RATE
    np.testing.assert_allclose(audio, expected, atol=1e-7)


def files(folder="."):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file())


def test_a_file_gives_what_python_gives(expected):
    assert not enhance("in.wav", "Voix claire É.WAV").stdout
    assert_holds("Voix claire É.WAV", expected)


def test_the_full_layout_gives_the_same_as_the_raw_channels(expected):
    record("full.flac", np.pad(AUDIO, ((0, 0), (1, 1)), constant_values=9999))
    enhance("full.flac", "out.flac")
    assert_holds("out.flac", expected)


def test_one_file_per_microphone(expected):
    for number, channel in zip((1, 2, 10, 11), AUDIO.T, strict=True):
        record(f"take/mic{number}.wav", channel)
    result = enhance(*(f"take/{name}" for name in files("take")), "listed.wav")
    assert "mic1.wav, mic2.wav, mic10.wav, mic11.wav" in result.stderr
    enhance("take", "folder.wav")
    enhance("take", "batch/")
    for name in ("listed.wav", "folder.wav", "batch/take.wav"):
        assert_holds(name, expected)
    assert "never overwritten" in enhance("take", "take/mic2.wav", "--force", status=2).stderr


def test_a_killed_recording_is_recovered_and_says_so(expected):
    data = Path("in.wav").read_bytes()
    Path("killed.wav").write_bytes(data[:40] + bytes(4) + data[44:])
    assert "Warning: killed.wav was cut short or never finished" in enhance("killed.wav", "out.wav").stderr
    assert_holds("out.wav", expected)


@pytest.mark.parametrize("length", [1, 4, 100])
def test_a_file_shorter_than_a_frame_keeps_its_length(length):
    record("short.wav", AUDIO[:length])
    enhance("short.wav", "out.wav", "--binaural")
    output = soundfile.read("out.wav")[0]
    assert output.shape == (length, 2)
    assert np.isfinite(output).all()


@pytest.mark.parametrize(
    ("shape", "rate", "phrases"),
    [
        ((100, 8), RATE, ["8 channels", "needs 6", "4 raw", "uma-8"]),
        ((100, 1), RATE, ["mono", "4 microphones"]),
        ((0, 4), RATE, ["no audio"]),
        ((100, 4), 768000, ["384000", "768000"]),
    ],
)
def test_a_recording_that_does_not_fit_is_explained(shape, rate, phrases):
    record("in.wav", np.zeros(shape), rate)
    message = enhance("in.wav", "out.wav", status=2).stderr
    assert [phrase for phrase in phrases if phrase not in message] == []
    assert files() == ["in.wav"]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("in.wav in.wav --force", "never overwritten"),
        ("in.wav . --force", "never overwritten"),
        (". . --force", "never overwritten"),
        ("in.wav in.wav out.wav", "name a folder"),
        ("in.wav out.wav --rate 8000", "Add --raw"),
        ("in.wav out.wav --raw s16le --array uma-16", "needs --rate"),
        ("in.wav - --format flac", "Only wav and raw"),
        ("- out/", "one recording"),
        ("in.wav in.wav/", "in.wav"),
    ],
)
def test_arguments_that_do_not_fit_are_explained(arguments, phrase):
    assert phrase in enhance(*arguments.split(), status=2).stderr
    assert files() == ["in.wav"]
    np.testing.assert_array_equal(soundfile.read("in.wav", dtype="int16")[0], AUDIO)


def test_an_existing_output_needs_force(expected):
    Path("out.wav").write_text("precious")
    assert "--force" in enhance("in.wav", "out.wav", status=2).stderr
    assert Path("out.wav").read_text() == "precious"
    enhance("in.wav", "out.wav", "--force")
    assert_holds("out.wav", expected)


def test_standard_streams(expected):
    assert_holds(io.BytesIO(enhance("-", "-", stdin=Path("in.wav").read_bytes()).stdout_bytes), expected)
    flags = ["--raw", "s16le", "--channels", "4", "--format", "raw", "--bits", "16"]
    output = enhance("-", "-", *flags, stdin=AUDIO.tobytes()).stdout_bytes
    np.testing.assert_allclose(np.frombuffer(output, "<i2"), expected * 32768, atol=0.501)


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
def test_between_two_sox_pipes(expected):
    recorder = "sox -t raw -r 16000 -c 4 -b 16 -e signed - -b 24 -t wav -"
    pipeline = f"{recorder} | {shlex.join(PROGRAM)} - - | sox -t wav - out.wav"
    done = subprocess.run(pipeline, shell=True, input=AUDIO.tobytes(), capture_output=True, check=True)
    assert b"never finished" not in done.stderr
    assert_holds("out.wav", expected)


def test_a_terminal_shows_progress():
    ours, theirs = pty.openpty()
    with subprocess.Popen([*PROGRAM, "in.wav", "out.wav"], stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while text := screen.read(4096):
                shown += text
    assert b"in.wav" in shown
    assert b"100%" in shown


@pytest.mark.usefixtures("expected")
@pytest.mark.usefixtures("set_up_check_in_line", "one_thread")
def test_memory_does_not_grow_with_length():
    peaks = []
    for seconds in (35, 70):
        long_recording("long.wav", seconds)
        tracemalloc.start()
        enhance("long.wav", "out.wav", "--force", "--method", "delay-and-sum")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 35 * RATE * 4 / 2  # half of what keeping the output alone would add


@pytest.mark.parametrize(
    ("arguments", "drafts", "number"),
    [
        ("long/a.wav out.wav", 1, signal.SIGINT),
        ("long/a.wav out.wav", 1, signal.SIGTERM),
        ("long out --workers 2", 2, signal.SIGTERM),
    ],
)
def test_a_signal_leaves_no_file(arguments, drafts, number):
    for name in "abcd":
        long_recording(f"long/{name}.wav", 30_000)
    before = files()
    options = {"stderr": subprocess.PIPE, "text": True, "preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}
    with subprocess.Popen([*PROGRAM, *arguments.split()], **options) as process:
        while len(files()) < len(before) + drafts and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        message = process.stderr.read()
    assert process.returncode == 128 + number, message
    assert "Traceback" not in message
    assert files() == before


def test_refusals_fit_in_a_gigabyte():
    with Path("huge").open("wb") as file:
        file.truncate(2**33)
    Path("wide.wav").write_bytes(wav.header(Layout(ENCODINGS["u8"], RATE, 65535), 2**33))
    Path("fast.wav").write_bytes(wav.header(Layout(ENCODINGS["u8"], 10**9, 4), 2**33))
    Path("many.toml").write_text(f"interferers = [{'0,' * 100_000}]")
    Path("wrong.toml").write_text("positions_m = [" + "''," * 1_300_000 + "]")
    Path("tables.toml").write_text("a = [" + "{}," * 1_300_000 + "]")
    Path("deep.toml").write_text("a." * 500_000 + "a = 1")
    cases = {
        "huge out.wav": "not audio",
        "wide.wav out.wav": "limit is 256",
        "fast.wav out.wav": "384000",
        "in.wav out.wav --config huge": "limit of 4 MiB",
        "in.wav out.wav --config many.toml": "at most 64",
        "in.wav out.wav --array wrong.toml": "positions_m[0]",
        "in.wav out.wav --config tables.toml": "keys, tables and lists",
        "in.wav out.wav --config deep.toml": "dotted parts",
    }
    script = (
        "import sys\nfrom hearbeam.cli import main\nfor line in sys.stdin: main(line.split(), standalone_mode=False)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        input="\n".join(f"enhance {' '.join(FLAGS)} {arguments}" for arguments in cases),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
        capture_output=True,
        text=True,
    )
    for phrase, line in zip(cases.values(), done.stderr.splitlines(), strict=True):
        assert phrase in line


class TestBatch:
    @pytest.fixture(autouse=True)
    def _folder(self):
        for name in ("a.wav", "day 2/B.FLAC"):
            record(f"all/{name}")
        Path("all/bad.wav").write_text("not audio")
        Path("all/cut.wav").write_bytes(Path("in.wav").read_bytes()[:80044])
        Path("all/notes.txt").write_text("ignored")

    def check(self, expected, *flags):
        summary = enhance("all", "out", *flags, status=2).stderr
        assert files("out") == ["a.wav", "cut.wav", "day 2/B.wav"]
        assert_holds("out/day 2/B.wav", expected)
        assert "Failed: bad.wav: " in summary
        assert "Enhanced 3 of 4 recordings (3.1 s of audio)" in summary
        assert [line.split(": ")[1] for line in summary.splitlines() if "cut short" in line] == ["cut.wav"]

    @pytest.mark.parametrize("workers", ["1", "2"])
    def test_one_bad_file_does_not_stop_the_rest(self, expected, workers):
        self.check(expected, "--workers", workers)

    def test_on_a_scheduler(self, expected):
        distributed = pytest.importorskip("distributed")
        with distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            dashboard_address="127.0.0.1:0",
            host="127.0.0.1",
            protocol="tcp",
        ) as cluster:
            self.check(expected, "--scheduler", cluster.scheduler_address)

    def test_a_second_run_does_only_what_is_missing(self, expected):
        enhance("all", "all/clear/", "--workers", "1", status=2)
        record("all/bad.wav")
        Path("all/clear/a.wav").write_text("done before")
        summary = enhance("all", "all/clear/").stderr
        assert "Enhanced 1 of 4" in summary
        assert "Skipped 3" in summary
        assert Path("all/clear/a.wav").read_text() == "done before"
        enhance("all/a.wav", "all/clear", "--force")
        assert_holds("all/clear/a.wav", expected)

    def test_outputs_never_share_a_name(self):
        record("all/a.flac")
        record("other/a.wav")
        enhance("all/a.wav", "all/a.flac", "other/a.wav", "all/a.wav", "out", "--format", "flac", "--workers", "1")
        assert files("out") == ["all/a.flac.flac", "all/a.wav.flac", "other/a.flac"]

    def test_the_engines_warnings_and_failures_reach_the_summary(self, monkeypatch):
        def troubled(*_):
            warnings.warn("Nobody is there.", hearbeam.HearbeamWarning, stacklevel=1)
            yield np.zeros(10)
            raise MemoryError("none left")

        monkeypatch.setattr(enhancing, "enhance_blocks", troubled)
        summary = enhance("all/a.wav", "all/cut.wav", "out", "--workers", "1", status=2).stderr
        for name in ("a.wav", "cut.wav"):
            assert f"Warning: {name}: Nobody is there.\nFailed: {name}: MemoryError: none left" in summary
        assert files("out") == []


def test_it_starts_without_scipys_slowest_modules():
    script = "import sys, hearbeam.cli.commands.enhance; print(*{'scipy.signal', 'scipy.stats'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""


def test_a_second_start_compiles_nothing(tmp_path):
    recording = Path(__file__).parents[2] / "recordings/crowded-room.flac"
    arguments = ["enhance", recording, tmp_path / "out.wav", "--array=hearing-aid", "--target=0", "--force"]
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-m", "hearbeam", *arguments], capture_output=True, text=True, check=True
        )
    assert done.stderr == ""
