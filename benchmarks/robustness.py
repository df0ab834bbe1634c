"""Coverage in worlds that break the paper's assumptions: the first tables of docs/validation.md.

    python -m benchmarks.robustness [--out FOLDER] [--jobs N] [--replicates N] [RUN]...

Each run is a study made from configs/study_robustness.yaml, and resumes from its folder. The
tables are printed for whichever runs the folder holds.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.support import CONFIGS, table_head, table_row
from nof1iv_cli.tasks.executor import cores

GRADED = ("ordinal", "continuous")
BASE = yaml.safe_load((CONFIGS / "study_robustness.yaml").read_text())
NULL = {"periods": 26, "parameters": {"beta1": 0}}
VIOLATIONS = {
    "direct_effect": (0.4, {"parameters": {"beta1": 0, "direct_effect": 0.4}}),
    "missing_weight": (5, {"missing": {"outcome": 0.1, "exposed_events": 0.5}}),
}


def _config(model, scenarios=BASE["scenarios"], **more):
    return BASE | {"model": BASE["model"] | model, "scenarios": scenarios, **more}


def _runs():
    yield "binary", _config({})
    for type in GRADED:
        outcome = {"outcome": {"type": type, "at_least": "median"}}
        scenarios = [scenario | outcome for scenario in BASE["scenarios"]]
        yield type, _config({"outcome": type}, scenarios)
        robust = {"serial": "flexible", "confounding": "either"}
        yield f"{type}-cut", _config(robust, scenarios, priors={"preset": "robust"}, replicates=20)
    for key, (value, world) in VIOLATIONS.items():
        scenarios = [NULL | world | {"name": key}]
        yield f"{key}-given", _config({key: value, "cross_check": False}, scenarios)
        yield f"{key}-ignored", _config({"cross_check": False}, scenarios)


RUNS = dict(_runs())


def _percent(row, name):
    return f"{row[name]:.1%} ({100 * row[f'{name}_mcse']:.1f})"


def _rows(folder, estimand):
    summary = pd.read_csv(folder / "summary.csv")
    return summary[summary.estimand == estimand].set_index("scenario")


def _faults(row):
    return f"{row.failed}, {row.unconverged}"


def binary_table(folder):
    paper, robust = _rows(folder, "dd"), _rows(folder, "cross_check_dd")
    findings = pd.read_csv(folder / "findings.csv").set_index("scenario")
    table_head(
        *("world", "trials", "paper's model covers", "robust model covers", "finding is false"),
        *("bias, paper's", "bias, robust", "width, robust over paper's", "failed, unconverged"),
    )
    for world, row in paper.iterrows():
        other = robust.loc[world]
        table_row(
            *(world, row.replicates, _percent(row, "coverage"), _percent(other, "coverage")),
            _percent(findings.loc[world], "false_finding"),
            *(f"{one.bias:z.2f} ({one.bias_mcse:.2f})" for one in (row, other)),
            f"{other.interval_width / row.interval_width:.2f}",
            f"{row.failed + other.failed}, {row.unconverged + other.unconverged}",
        )


def _widths(folder):
    each = pd.read_csv(folder / "replicates.csv").query("estimand == 'dd'")
    return (each.upper - each.lower).set_axis(
        pd.MultiIndex.from_frame(each[["scenario", "replicate"]])
    )


def _narrowing(logs):
    """From the paired logs of the ratio of widths."""
    ratio = np.exp(logs.mean())
    return f"{1 - ratio:.0%} ({100 * ratio * logs.sem():.0f}), in {len(logs)}"


def graded_table(folder, cut):
    differences, ratios = _rows(folder, "dd_difference"), _rows(folder, "dd")
    logs = np.log(_widths(folder) / _widths(cut)).dropna() if cut else None
    table_head(
        *(f"world, {folder.name}", "trials", "covers the difference", "covers the odds ratio"),
        *("bias of the difference", "narrower than a median cut", "failed, unconverged"),
    )
    for world, row in differences.iterrows():
        table_row(
            *(world, row.replicates, _percent(row, "coverage")),
            *(_percent(ratios.loc[world], "coverage"), f"{row.bias:z.2f} ({row.bias_mcse:.2f})"),
            *(_narrowing(logs[world]) if cut else "-", _faults(row)),
        )
    if cut:
        print(f"\nOver all worlds, narrower by {_narrowing(logs)}.")


def violations_table(folders):
    table_head("run", "trials", "covers", "bias", "failed, unconverged")
    for folder in folders:
        row = _rows(folder, "dd").iloc[0]
        bias = f"{row.bias:z.2f} ({row.bias_mcse:.2f})"
        table_row(folder.name, row.replicates, _percent(row, "coverage"), bias, _faults(row))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("runs", nargs="*", default=list(RUNS))
    parser.add_argument("--out", type=Path, default=Path("results/robustness"))
    parser.add_argument("--jobs", type=int, default=cores())
    parser.add_argument("--replicates", type=int)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.runs:
        config = RUNS[name] | {"output": {"directory": name, "report": False}}
        config["replicates"] = options.replicates or config["replicates"]
        path = options.out / f"{name}.yaml"
        path.write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "nof1iv_cli", "study", path, "--jobs", str(options.jobs)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    done = {name: options.out / name for name in RUNS}
    done = {name: folder for name, folder in done.items() if (folder / "summary.csv").exists()}
    if "binary" in done:
        binary_table(done["binary"])
    for type in filter(done.__contains__, GRADED):
        graded_table(done[type], done.get(f"{type}-cut"))
    violations_table(
        [folder for name, folder in done.items() if name.startswith(tuple(VIOLATIONS))]
    )


if __name__ == "__main__":
    main()
