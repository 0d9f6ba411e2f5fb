"""The manual's examples run, its links lead somewhere, and the example settings are valid."""

import re
import shlex
from pathlib import Path

import pytest
import soundfile
from click.testing import CliRunner

from hearbeam.cli import main
from hearbeam.engine.settings import PICMVSettings, Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = [
    pytest.param(code, id=f"{page.stem}-{number}")
    for page, text in TEXTS.items()
    for number, code in enumerate(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE), 1)
]
COMMANDS = re.findall(r"^hearbeam (enhance recordings/crowded-room.flac .*)$", "\n".join(TEXTS.values()), re.MULTILINE)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder that looks like the repository's root, for examples to write in."""
    for name in ("configs", "recordings"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("code", EXAMPLES)
def test_a_python_example_runs(code):
    exec(code, {"__name__": "example"})


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("command", COMMANDS)
def test_an_enhance_line_gives_a_file_as_long_as_the_input(command):
    _, source, output, *_ = arguments = shlex.split(command, comments=True)
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    assert soundfile.info(output).frames == soundfile.info(source).frames


def test_no_example_is_refused_because_another_wrote_its_output():
    lines = re.findall(
        r"(?m)(?:^|\| )hearbeam (?:enhance|separate|simulate) (.*?)(?: --| \||$)", "\n".join(TEXTS.values())
    )
    outputs = [name.rstrip("/") for line in lines if (name := line.split()[-1]) != "-"]
    assert len(outputs) > 15
    assert [name for name in outputs if outputs.count(name) > 1] == []


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name)
def test_an_example_settings_file_works(config, tmp_path):
    arguments = ["enhance", ROOT / "recordings/crowded-room.flac", tmp_path / "out.wav", "--config", config]
    result = CliRunner().invoke(main, [*map(str, arguments), "--array", "hearing-aid", "--playback", "none"])
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", TEXTS[page])):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_setting_is_documented():
    text = TEXTS[ROOT / "docs/settings.md"]
    assert [name for name in (*Settings.model_fields, *PICMVSettings.model_fields) if f"{name}`" not in text] == []
