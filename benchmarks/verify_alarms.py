"""How often `verify` takes an honest rerun for a difference: every pair of seeds is compared.

python -m benchmarks.verify_alarms [--out FOLDER] [--first-seed N] [CASE]...
"""

import argparse
import csv
import shutil
from itertools import combinations
from pathlib import Path

import nof1iv_cli as nof1iv
from benchmarks.support import CONFIGS, table_head, table_row
from nof1iv_cli.results.manifest import read_all
from nof1iv_cli.workflows.verify import compared

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
WEIGHED = "sampler.algorithm=importance"
# Each case's config, data, settings and number of seeds.
CASES = {
    "42 days": (None, REFERENCE / "nco_42.csv", [], 60),
    "no events": (None, REFERENCE / "no_events_42.csv", [], 20),
    "CO, importance": (None, REFERENCE / "co_missing_84.csv", ["model.type=co", WEIGHED], 20),
    "ordinal, importance": (CONFIGS / "ordinal.yaml", None, [WEIGHED], 20),
    "continuous": (CONFIGS / "continuous.yaml", None, [], 20),
    "8 pooled": (
        None,
        REFERENCE / "series_8x42.csv",
        ["model={pooling: meta, cross_check: no}"],
        8,
    ),
}


def without_quantile_errors(folder):
    """A copy whose tables lack the columns that the first release did not write."""
    copy = shutil.copytree(folder, f"{folder}-older", dirs_exist_ok=True)
    for path in Path(copy).glob("*.csv"):
        with path.open(newline="") as file:
            header, *rows = csv.reader(file)
        ends = ("lower_mcse", "median_mcse", "upper_mcse")
        kept = [n for n, name in enumerate(header) if not name.endswith(ends)]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([row[n] for n in kept] for row in (header, *rows))
    return Path(copy)


def alarms(stored, reruns):
    found = []
    for one, other in combinations(range(len(reruns)), 2):
        old, new = read_all(reruns[one])[0], read_all(reruns[other])[0]
        old["versions"]["numpy"] = "another"
        found.append(compared(stored[one], old, reruns[other], new).differences)
    return found


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--out", type=Path, default=Path("results/verify_alarms"))
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    table_head("case", "seeds", "pairs", "false alarms", "without quantile errors", "the first")
    for name in options.cases:
        config, data, settings, count = CASES[name]
        folders = []
        for seed in range(options.first_seed, options.first_seed + count):
            folders.append(options.out / name / str(seed))
            if not (folders[-1] / "manifest.json").exists():
                overrides = [*settings, f"sampler.seed={seed}", "output.report=no"]
                nof1iv.fit(config, data, overrides=overrides, out=folders[-1], progress=False)
        today = alarms(folders, folders)
        older = alarms(list(map(without_quantile_errors, folders)), folders)
        first = next((found[0] for found in today + older if found), "")
        table_row(name, count, len(today), sum(map(bool, today)), sum(map(bool, older)), first)


if __name__ == "__main__":
    main()
