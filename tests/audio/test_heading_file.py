import numpy as np
import pytest

from hearbeam import InputError
from hearbeam.audio.heading_file import read_headings

DIALECTS = {
    "plain": "time_s,heading_deg\n0,170\n0.5,179.5\n1,190\n",
    "no header, wrapped at 180": "0,170\n0.5,179.5\n1,-170",
    "a German spreadsheet": "\ufeffsep=;\r\nZeit;Richtung\r\n0;170\r\n0,5;179,5\r\n1;190\r\n;\r\n",
    "quoted decimal commas": '"time_s","heading_deg"\n"0","170"\n"0,5","179,5"\n"1","−170"\n',
    "tabs and units": "Time (ms)\tYaw (°)\n0\t170°\n500\t179.5°\n1000\t190°\n",
    "spaces and comments": "# a tracker\n# t yaw\n0   170\n# recentred\n0.5 179.5\n1 190\n",
    "an app's columns": "time,seconds_elapsed,roll,pitch,yaw_rad\n"
    + "".join(f"{1.7e18 + t * 1e9:.0f},{t},0,,{np.radians(a)}\n" for t, a in [(0, 170), (0.5, 179.5), (1, -170)]),
    "a row of units": "time,yaw,note\nms,deg\n0,170\n500,179.5\n1000,190\n",
    "units in another language": "Gang von 5 min;Anna\nZeit [ms];Richtung\n0;170\n500;179,5\n1000;190\n",
    "a title that is no unit": "Walk of 5 min,Anna\n0,170\n0.5,179.5\n1,190\n",
    "microseconds": "time (µs),yaw\n0,170\n500000,179.5\n1000000,190\n",
    "a time given twice": "heading,time\n170,0\n179.5,0.5\n179.5,0.5\n190,1\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", DIALECTS)
def test_every_dialect_gives_the_same_headings(name, encoding, tmp_path):
    (path := tmp_path / "h.csv").write_bytes(DIALECTS[name].encode(encoding))
    np.testing.assert_allclose(read_headings(path).at([-1, 0.5, 0.75, 2]), [170, 179.5, 184.75, 190])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "no line gives"),
        ("time_s,heading_deg\n", "no line gives"),
        ("time_s,heading_deg\n0,1\n\n1,#N/A\n", "line 4, column 2: '#N/A'"),
        ("time,yaw\n0 s,1\n1 s,2\n", "line 2, column 1: '0 s'.*unit in the column's title"),
        ('0,1\n"1,200.5",2\n', "line 2, column 1: '1,200.5'.*thousands"),
        ("0,1\n1\n", "line 2, column 2"),
        ("0,1\n1,nan\n", "line 2, column 2"),
        ("0,1\n2,1\n1,1\n", "line 3 goes back in time"),
        ("0,0,12,5\n", "line 1 has 4 columns"),
        ("time,pitch,roll\n0,1,2\n", "line 2 has 3 columns"),
        ("time,pitch\n0,1\n", "line 1 names no heading"),
        ("1700000000,5\n", "line 1 is at 1.7e"),
    ],
)
def test_a_mistake_is_named_by_its_line(text, said, tmp_path):
    (path := tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=f"h.csv: {said}"):
        read_headings(path)
