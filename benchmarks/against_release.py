"""Whole commands beside the same commands of the first release, on 2 cores. Needs the git history.

python -m benchmarks.against_release [single|series|pooled|graded]...
"""

import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
from itertools import count
from pathlib import Path

from benchmarks.support import (
    CONFIGS,
    ROOT,
    number,
    single,
    table_head,
    table_row,
    twelve_weeks,
    whole_process,
)
from nof1iv_cli.workflows.simulate import as_csv

RELEASE = "7f7563e"
_FOLDERS = count()


def fit(scratch, config, *settings, code=ROOT):
    """Wall seconds, peak MB and MB written. A fit that does not converge stops the benchmark."""
    out = scratch / f"results{next(_FOLDERS)}"
    options = [word for setting in settings for word in ("--set", setting)]
    command = ("fit", config, "--strict", "--jobs", 2, "--out", out, *options)
    wall, _, peak = whole_process(*command, code=code)
    # A stored task and its file in draws/ are one file with two names.
    sizes = {found.st_ino: found.st_size for found in map(Path.stat, out.rglob("*"))}
    return wall, peak, sum(sizes.values()) / 1e6


def config_for(scratch, trials):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "simulated.csv").write_text(as_csv(trials))
    (folder / "config.yaml").write_text("data: {path: simulated.csv}")
    return folder / "config.yaml"


def show(job, base, ours, target):
    table_row(job, number(base), number(ours), f"{ours / base:.2f}", target)


def one_person(scratch, release):
    config = config_for(scratch, single(42, 1))
    # In turn, so that a slow spell falls on both. The first pair compiles the bytecode.
    pairs = [[fit(scratch, config, code=code)[0] for code in (release, ROOT)] for _ in range(6)]
    show("42 days, defaults, s", *map(statistics.median, zip(*pairs[1:], strict=True)), 0.7)


def series(scratch, release):
    before = fit(scratch, CONFIGS / "series.yaml", code=release)
    now = fit(scratch, CONFIGS / "series.yaml", "model.cross_check=false")
    show("series.yaml, no cross-check, s", before[0], now[0], 0.5)
    show("series.yaml, MB on disk", before[2], now[2], 0.33)


def pooled(scratch, release):
    binary = config_for(scratch, twelve_weeks("binary", 1, 20))
    before = fit(scratch, binary, "model.pooling=meta", code=release)[0]
    for outcome, target in (("continuous", 4), ("ordinal", 6)):
        config = config_for(scratch, twelve_weeks(outcome, 1, 20))
        wall, peak, _ = fit(scratch, config, "model.pooling=meta", f"model.outcome={outcome}")
        show(f"20 x 84 days, {outcome}, against the release's binary, s", before, wall, target)
        table_row(f"20 x 84 days, {outcome}, peak MB", "", number(peak), "", 1000)


def graded(scratch, release):
    def seconds(outcome):
        configs = [config_for(scratch, twelve_weeks(outcome, seed)) for seed in (1, 2, 3)]
        return statistics.mean(fit(scratch, one, f"model.outcome={outcome}")[0] for one in configs)

    binary = seconds("binary")
    for outcome in ("ordinal", "continuous"):
        show(f"84 days, {outcome}, against today's binary, s", binary, seconds(outcome), 3)


PARTS = {"single": one_person, "series": series, "pooled": pooled, "graded": graded}

if __name__ == "__main__":
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    with (
        tempfile.TemporaryDirectory() as name,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(Path(name, "release"), filter="data")
        table_head("job", "against", "now", "ratio", "target")
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(name), Path(name, "release"))
