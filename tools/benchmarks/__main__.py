"""Remake the tables and plots of docs/figures.md.

On two cores the ablation takes hours, and the rest about one.
Each table stands between a comment with its name and one that says "end". Run this on an idle computer.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tools.benchmarks.earlier import RELEASE

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "README.md", ROOT / "docs/figures.md", ROOT / "docs/methods.md"
EARLIER = f"--commit={RELEASE}"
SCENES = "speech", "noise", "head", "rooms"


class Section(NamedTuple):
    command: list[str]
    data: tuple[str, ...] = ()
    """Which of this program's folders it is given."""
    tables: tuple[int, ...] = (0,)
    rows: str = ""
    """A pattern for the first cell of the rows that are shown."""


SECTIONS = {
    "peers": Section(["peers", "reporting", "--measured"], SCENES),
    "conversations": Section(["conversations", "reporting", "--words"], SCENES, (0, 1), r"\d+ in all"),
    "near-talkers": Section(["near_talkers", "reporting"], SCENES),
    "shapes": Section(["shapes", "reporting"], SCENES, (0, 1)),
    "movement": Section(["movement", "reporting"], SCENES),
    "calls": Section(["calls", "reporting"], SCENES),
    "feedback": Section(["feedback"], ("speech",)),
    "feedback-cost": Section(["feedback", "--cost"], ("speech",)),
    "hearing-aid": Section(["hearing_aid", "reporting"], SCENES),
    "fitted-feedback": Section(["hearing_aid", "reporting", "--measure=feedback"], ("speech",)),
    "hearing-aid-cost": Section(["hearing_aid", "reporting", "--measure=cost"], ("speech",)),
    "constraints": Section(["constraints"], ("speech",), (0, 1, 2)),
    "desktop": Section(["desktop"]),
    "separation": Section(["separation", "peers"], ("speech",)),
    "channels": Section(["channels"], ("speech",)),
    "ablation": Section(["ablation", "tuning", "--save"], SCENES, ()),
    "release": Section(["release", EARLIER], ("speech",)),
    "whole-files": Section(["whole_files", EARLIER], ("speech",)),
    "first-run": Section(["first_run", EARLIER]),
    "solvers": Section(["solvers"], rows="RMVB|DTPAK|General|.*design 2"),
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
