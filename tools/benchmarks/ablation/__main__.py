"""What each rule is worth: hearbeam runs with other tuning values, which switch the rule off.

The first two columns are the change in STOI at 5 ms on the clarity benchmark's tuning half: the mean, and the worst
scene's. The third is the mean change on the faults that the rule exists for. Below zero, the rule helps. The fourth is
the change in processor time on the first of those faults. Above zero, the rule saves time.
"""

import argparse
import re
import tempfile
from pathlib import Path

from hearbeam.jobs import cores, run_jobs
from tools.benchmarks import clarity_scenes
from tools.benchmarks.ablation import worth
from tools.benchmarks.ablation.measuring import Job, groups_of, measured, store_trials
from tools.benchmarks.ablation.rules import RULES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clarity_scenes.add_arguments(parser)
    parser.add_argument("--only", default="", metavar="PATTERN", help="the rules whose names hold this")
    parser.add_argument("--workers", type=int, default=cores(), help="default: one per core")
    parser.add_argument("--save", action="store_true", help="put the rows in docs/ablation.csv")
    parser.add_argument("--trials", type=Path, metavar="DIR", help="keep the simulated scenes here for another run")
    arguments = parser.parse_args()
    rules = [rule for rule in RULES if re.search(arguments.only, rule.name)]
    rows = {row.name: row for row in worth.saved_rows()}
    print(f"| {' | '.join(worth.HEADINGS)} |\n{'|---' * len(worth.HEADINGS)}|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.trials or Path(temporary)
        folder.mkdir(exist_ok=True)
        missing = {group for rule in rules for group in groups_of(rule) if not (folder / group).exists()}
        store_trials(arguments, folder, missing)
        for outcome in run_jobs(measured, {rule.name: Job(folder, rule) for rule in rules}, workers=arguments.workers):
            if outcome.error:
                raise outcome.error
            rows[outcome.name] = outcome.result
            print(f"| {' | '.join(outcome.result)} |", flush=True)
            if arguments.save:
                worth.save([rows[rule.name] for rule in RULES if rule.name in rows])


if __name__ == "__main__":
    main()
