import os

import pytest

from hearbeam.atomic import STANDARD_STREAM, new_file, write_text
from hearbeam.errors import InputError


def test_the_file_appears_only_when_whole(tmp_path):
    with new_file(tmp_path / "out") as draft:
        draft.write_text("whole")
        assert not (tmp_path / "out").exists()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "whole"}


def test_an_interrupt_keeps_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with new_file(tmp_path / "out", force=True) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    write_text(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(InputError, match="--force"), new_file(tmp_path / "out"):
        write_text(tmp_path / "out", "theirs")
    assert (tmp_path / "out").read_text() == "theirs"


def test_force_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_text(link, "new", force=True)
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("alias", ["in", "folder/../in", "symbolic", "hard", "here/in"])
def test_an_input_is_never_replaced(tmp_path, alias):
    source = tmp_path / "in"
    source.write_text("precious")
    (tmp_path / "folder").mkdir()
    (tmp_path / "symbolic").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    (tmp_path / "here").symlink_to(tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        write_text(tmp_path / alias, "lost", force=True, inputs=[source])
    assert source.read_text() == "precious"


def test_standard_input_counts_as_its_file(tmp_path, monkeypatch):
    source = tmp_path / "in"
    source.touch()
    with source.open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        with pytest.raises(InputError, match="never overwritten"):
            write_text(source, "lost", force=True, inputs=[STANDARD_STREAM])


@pytest.mark.parametrize(
    ("name", "message"), [("missing/out", "no folder"), (".", "folder"), ("pipe", "device"), ("x" * 300, "too long")]
)
def test_a_name_that_cannot_be_a_file_is_explained(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "", force=True)
