"""Times whole commands and Python calls on 2 cores: the tables of docs/performance.md.

    python -m benchmarks.speed [release] [wide] [growth] [--only WORD]... [--seed N]

`release` sets jobs beside version 0.3.0 in the same run, and needs the git history. `wide` times
every command and function. `growth` repeats fits at ten times the size. All data are simulated,
but for a real trial that is timed if it lies in ../shared/data.
"""

import argparse
import compileall
import io
import subprocess
import tarfile
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import yaml

import nof1iv_cli as nof1iv
from benchmarks.support import CONFIGS, ROOT, number, table_head, table_row, whole_process

RELEASE = "b48e2d6"
OUTCOMES = ("binary", "ordinal", "continuous", "count")
WORLDS = {
    world["name"]: world
    for world in yaml.safe_load((CONFIGS / "study_series.yaml").read_text())["scenarios"]
}
SPREAD = {"heterogeneity": dict.fromkeys(("alpha0", "alpha1", "beta0", "beta1"), 0.3)}
ARMS = ["Placebo", "Low", "High"]
# What each kind of trial adds to the simulated world, to the config's data, and to its model.
FORMS = {
    "dose": ({"exposure": {"doses": [0, 1, 2, 4], "cuts": [-0.3, 0.4, 1.1]}}, {}, {}),
    "three arms": (
        {"arms": ARMS},
        {"columns": {"exposure": "none"}, "values": {"assignment": {"arms": ARMS}}},
        {},
    ),
    "carryover": ({}, {}, {"type": "co"}),
    "window": ({"days_per_period": 28, "window": 7}, {"window": 7}, {}),
}


@dataclass(frozen=True, eq=False)
class Job:
    """A command on a simulated `world`, or on what its `config` names."""

    command: str = "fit"
    world: dict | None = None
    config: dict = field(default_factory=dict)
    seed: int = 0
    from_python: bool = False


def trial(outcome="binary", people=1, form=None, periods=6):
    world, data, model = FORMS.get(form, ({}, {}, {}))
    world = world | {"participants": people, "periods": periods, "outcome": {"type": outcome}}
    model = model | {"outcome": outcome, "pooling": "meta" if people > 1 else "none"}
    world |= {"parameters": {"beta0": -0.5}} | (SPREAD if people > 1 else {})
    return Job(world=world, config={"data": data, "model": model})


def series(name, seed=0):
    return Job(world=WORLDS[name], config={"model": {"pooling": "meta"}}, seed=seed)


def example(command, name, **changes):
    return Job(command, config=yaml.safe_load((CONFIGS / name).read_text()) | changes)


def windowed_series():
    data = {"path": str(ROOT / "tests/inputs/windowed_series.csv")}
    model = {"outcome": "continuous", "pooling": "meta", "period_effects": True}
    return Job(config={"data": data, "model": model})


def seizures():
    columns = {"participant": "subject", "assignment": "trt", "exposure": "none", "outcome": "y"}
    data = {"path": str(ROOT.parent / "shared/data/epil.csv"), "columns": columns}
    data["values"] = {"assignment": {1: "progabide", 0: "placebo"}}
    model = {"outcome": "count", "pooling": "meta", "period_effects": True}
    return Job(config={"data": data, "model": model | {"covariates": ["lbase", "lage"]}})


class Stopwatch:
    def __init__(self, scratch, seed, only):
        self.scratch, self.seed, self.only = scratch, seed, only
        self.time = cache(self._time)

    def wanted(self, rows):
        return [row for row in rows if not self.only or any(word in row[0] for word in self.only)]

    def _release(self):
        code = self.scratch / "release"
        if not code.exists():
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
                tar.extractall(code, filter="data")
            compileall.compile_dir(code / "nof1iv_cli", quiet=1)
        return code

    def _time(self, job, is_release=False):
        folder, config = Path(tempfile.mkdtemp(dir=self.scratch)), job.config
        path, results = folder / "config.yaml", folder / "results"
        if job.world:
            simulation = {"scenarios": job.world, "sampler": {"seed": self.seed + job.seed}}
            nof1iv.simulate(simulation).to_csv(folder / "simulated.csv", index=False)
            config = config | {"data": config.get("data", {}) | {"path": "simulated.csv"}}
        path.write_text(yaml.safe_dump(config | {"output": {"directory": str(results)}}))
        arguments = {
            "init": [folder / "simulated.csv", "--out", folder / "drafted.yaml"],
            "simulate": [path, "--out", folder / "simulated.csv"],
            "schedule": [path, "--out", results],
            "check": [path],
            "report": [results, "--docx", "--participants"],
            "verify": [results],
            "load": [results],
        }.get(job.command, [path, "--strict", "--jobs", 2])
        if arguments[0] == results:
            whole_process("fit", path)
        if job.from_python:
            call = f"import sys, nof1iv_cli; nof1iv_cli.{job.command}(sys.argv[1])"
            return whole_process(arguments[0], program=("-c", call))
        return whole_process(job.command, *arguments, code=self._release() if is_release else ROOT)


def _seconds(cost):
    return number(cost.wall) + ("" if cost.converged else ", unconverged")


def release_table(watch):
    """Each row has a name, jobs of which the slowest counts, a yardstick and a target."""
    paper = series("paper")
    rows = [("51 people, the paper's world", [paper], paper, 0.6)]
    for name in ("mixed", "heavy users"):
        rows.append((f"51 people, {name}", [series(name, seed) for seed in range(5)], paper, 2))
    alike = {
        "20 people's ratings": (trial("ordinal", 20), 0.6),
        "20 people's measurements": (trial("continuous", 20), 0.6),
        "20 people's counts": (trial("count", 20), 0.4),
        "`configs/plan.yaml`": (example("plan", "plan.yaml"), 0.4),
        "`sensitivity`, one person": (replace(trial(), command="sensitivity"), 0.5),
        "One person, 42 days": (trial(), 1.5),
    }
    rows += [(name, [job], job, target) for name, (job, target) in alike.items()]
    rows.append(("`windowed_series.csv`", [windowed_series()], paper, 0.5))
    if Path(seizures().config["data"]["path"]).exists():
        rows.append(("`epil.csv`", [seizures()], paper, 0.5))
    table_head("job", "0.3.0, seconds", "now", "ratio", "target", "ratio of CPU times")
    for name, jobs, yardstick, target in watch.wanted(rows):
        then = watch.time(yardstick, is_release=True)
        now = max(map(watch.time, jobs), key=lambda cost: (not cost.converged, cost.wall))
        ratios = (f"{now.wall / then.wall:.2f}", target, f"{now.cpu / then.cpu:.2f}")
        table_row(name, _seconds(then), _seconds(now), *ratios)


def _fits(periods=6, people=12):
    kinds = [(outcome, None) for outcome in OUTCOMES] + [("ordinal", form) for form in FORMS]
    for who, size in (("one person", {"periods": periods}), ("pooled", {"people": people})):
        for outcome, form in kinds:
            yield f"{who}, {form or outcome}", trial(outcome, form=form, **size)


def wide_table(watch):
    one, schedule = trial(), {"participants": 12, "arms": ARMS, "periods": 6, "days_per_period": 7}
    commands = ("init", "check", "sensitivity", "report", "verify")
    jobs = {command: replace(one, command=command) for command in commands}
    jobs["simulate"] = example("simulate", "series_simulation.yaml")
    jobs["schedule"] = Job("schedule", config={"schedule": schedule})
    jobs["study"] = example("study", "study_small.yaml", replicates=5)
    jobs["plan"] = example("plan", "plan.yaml", replicates=10)
    functions = jobs | {"fit": one, "load": replace(one, command="load")}
    rows = [(f"`fit`, {name}", job) for name, job in _fits()]
    rows += [(f"`{name}`", job) for name, job in jobs.items()]
    rows += [
        (f"`nof1iv.{name}()`", replace(job, from_python=True))
        for name, job in functions.items()
        if hasattr(nof1iv, name) and callable(getattr(nof1iv, name))
    ]
    table_head("job", "seconds", "CPU seconds", "peak MB")
    for name, job in watch.wanted(rows):
        cost = watch.time(job)
        table_row(name, _seconds(cost), number(cost.cpu), number(cost.peak))


def growth_table(watch):
    rows = [(*usual, large) for usual, (_, large) in zip(_fits(), _fits(60, 120), strict=True)]
    table_head("fit", "seconds", "at ten times the size", "growth in time", "in memory")
    for name, *jobs in watch.wanted(rows):
        usual, large = map(watch.time, jobs)
        growth = (f"{large.wall / usual.wall:.1f}", f"{large.peak / usual.peak:.1f}")
        table_row(name, _seconds(usual), _seconds(large), *growth)


TABLES = {"release": release_table, "wide": wide_table, "growth": growth_table}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--only", action="append", help="the rows whose names hold these words")
    parser.add_argument("--seed", type=int, default=2027, help="of the simulated data")
    options = parser.parse_args()
    compileall.compile_dir(ROOT / "nof1iv_cli", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        watch = Stopwatch(Path(scratch), options.seed, options.only)
        for name in options.tables:
            TABLES[name](watch)


if __name__ == "__main__":
    main()
