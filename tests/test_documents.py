import pytest

from hearbeam import load_array
from hearbeam.audio.heading_file import read_headings
from hearbeam.documents import read_text, read_toml

TEXTS = ["0,170°\n1,12°\n", 'name = "é"', "time (µs),yaw\n0,1\n", "x;y\n1\xa0;2\n", "0,1\n" * 100_000 + "5,3°\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", TEXTS, ids=lambda text: text[:8])
def test_one_sign_outside_ascii_is_read_right(text, encoding, tmp_path):
    (path := tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(path) == text


@pytest.mark.parametrize("text", ["−1,2\n", "# coding: cp1252\né", "# ~{ab~} +AGE-", "会議室", "a", ""])
def test_utf_8_is_never_taken_for_another_encoding(text, tmp_path):
    (path := tmp_path / "a.txt").write_bytes(text.encode())
    assert read_text(path) == text


def test_files_as_excel_and_notepad_save_them_on_windows(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("Zeit (s);Richtung (°)\r\n0;170°\r\n0,5;179,5 °\r\n".encode("cp1252"))
    assert read_headings(path).degrees.tolist() == [170, 179.5]
    path.write_bytes("x (mm);y (mm);Winkel\r\n32;0;0°\r\n0;32,5;90°\r\n\x1a".encode("cp1252"))
    assert load_array(path).positions_m.tolist() == [[0.032, 0, 0], [0, 0.0325, 0]]
    path.write_bytes('# Réunion\nname = "Küche"'.encode("cp1252"))
    assert read_toml(path) == {"name": "Küche"}


@pytest.mark.parametrize(("label", "encoding"), [("マイク左", "cp932"), ("левый", "cp1251"), ("Ściana", "cp1250")])
def test_labels_in_another_code_page_do_not_change_the_numbers(label, encoding, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(f"{label};x;y\n{label};0,1;0\n{label};0;0,1\n".encode(encoding))
    assert load_array(path).positions_m.tolist() == [[0.1, 0, 0], [0, 0.1, 0]]
