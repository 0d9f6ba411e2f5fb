"""Remake the tables and plots of docs/figures.md, and the README's copy of the first.

All of them take about an hour and a half.
Each table stands between a comment with its name and one that says "end". Run this on an idle computer.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "README.md", ROOT / "docs/figures.md"
SCENES = "speech", "noise", "head", "rooms"


class Section(NamedTuple):
    command: list[str]
    data: tuple[str, ...] = ()
    """Which of this program's folders it is given."""
    tables: tuple[int, ...] = (0,)
    rows: str = ""
    """A pattern for the first cell of the rows that are shown."""


SECTIONS = {
    "peers": Section(["peers", "reporting"], SCENES),
    "clarity": Section(["clarity", "reporting", "--each"], SCENES, (1,)),
    "without-dereverberation": Section(
        ["clarity", "reporting", '--against={"dereverb": false}', "--mode=live", "--mode=file", "--each"], SCENES, (1,)
    ),
    "dereverberation": Section(["dereverberation", "reporting"], SCENES),
    "conversations": Section(["conversations", "reporting"], SCENES, (0, 1)),
    "near-talkers": Section(["near_talkers", "reporting"], SCENES),
    "movement": Section(["movement", "reporting"], SCENES),
    "calls": Section(["calls", "reporting"], SCENES),
    "canceller": Section(["canceller"], ("speech",)),
    "zones": Section(["zones"], ("speech",)),
    "ablation": Section(["ablation", "tuning"], SCENES),
    "steering": Section(["steering", "--plot=docs/steering.png"], ("speech",), (0, 2), "(picmv|rmvb|mvdr)$|picmv, "),
    "engine": Section(["engine"], ("speech",), (0, 1)),
    "meetings": Section(["separation", "counts"], ("speech",)),
    "separation": Section(["separation", "peers"], ("speech",)),
    "release": Section(["release", "--commit=3fef67f"], ("speech",)),
    "first-run": Section(["first_run"]),
    "live": Section(["live", "--seconds=60", "--page-seconds=0"]),
    "desktop": Section(["desktop"]),
    "large-arrays": Section(["large_arrays"]),
    "long-files": Section(["long_files", "--minutes", "1", "20"]),
    "long-conversation": Section(
        ["long_files", "--array=matrix-creator", "--minutes", "1", "60", "--target=all", "--latency-ms=5"]
    ),
    "picmv": Section(["picmv"], rows=".*(engine|1e-6|Clarabel)"),
    "solvers": Section(["solvers"], rows="RMVB|DTPAK|General|.*design 2"),
    "locate": Section(["locate"], ("speech",)),
    "tracking": Section(["tracking"], ("speech",), (0, 1), "Mean"),
    "calibration": Section(["calibration"], ("speech",)),
    "table-one": Section(["hearing_aid_room"], ("speech",), rows="paper-picmv|paper-.*-[12]|picmv|oracle"),
    "pictures": Section(["pictures"], tables=()),
}


def shown(output: str, section: Section) -> str:
    found = [table.splitlines() for table in re.findall(r"(?m)(?:^\|.*\n)+", re.sub(r" {2,}", " ", output))]
    tables = []
    for heading, _, *rows in (found[index] for index in section.tables):
        kept = [row for row in rows if any(re.match(section.rows, cell.strip()) for cell in row.split("|")[1:3])]
        tables.append("\n".join([heading, "|---" * (heading.count("|") - 1) + "|", *kept]))
    return "\n\n".join(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(SECTIONS)}")
    for name in SCENES:
        parser.add_argument(f"--{name}", type=lambda path: Path(path).resolve(), help="see docs/figures.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SECTIONS):
        parser.error(f"There is no table called {unknown.pop()}.")
    for name in arguments.names or SECTIONS:
        (module, *words), data = SECTIONS[name].command, SECTIONS[name].data
        words += [f"--{key}={value}" for key in data if (value := getattr(arguments, key))]
        command = [sys.executable, "-m", f"tools.benchmarks.{module}", *words]
        print(
            output := subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout,
            flush=True,
        )
        for page in PAGES:
            before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
            if start:
                after = rest[rest.index("<!-- end -->") :]
                page.write_text(f"{before}{start}\n{shown(output, SECTIONS[name])}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
