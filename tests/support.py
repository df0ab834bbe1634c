"""Builders that many tests share."""

import csv
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from nof1iv_cli.api.functions import workflow_for
from nof1iv_cli.api.results import results_of
from nof1iv_cli.cli.show_results import conclude
from nof1iv_cli.cli.terminal import Terminal
from nof1iv_cli.config.analysis import ModelSettings, RunConfig
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.config.scenario import Scenario
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.model.coefficients import element_names
from nof1iv_cli.model.grid import Grid
from nof1iv_cli.model.population import people_in
from nof1iv_cli.model.problem import instrument_problem
from nof1iv_cli.runs.run import Run
from nof1iv_cli.sampling.programs import program
from nof1iv_cli.sampling.target import engine
from nof1iv_cli.simulation.trials import simulate

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
FINE = Grid(41, 5.5)
# Enough for a test that needs a fit but not its precision.
QUICK = "sampler: {algorithm: importance, draws: 300}\n"


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def reference_trials(case):
    model = ModelSettings(covariates=["w"] if case.startswith("covariate") else [])
    return read_data(DataSettings(path=REFERENCE / f"{case}.csv"), model).trials


def trial(r, x, y, period=None, name="", **covariates):
    """From strings such as "01.1", in which a dot is a missing value."""

    def column(text):
        return np.array([-1 if character == "." else int(character) for character in text])

    periods = column(period or "0" * len(y))
    covariates = {key: np.asarray(values) for key, values in covariates.items()}
    return Trial(name, column(r), column(x), column(y), periods, covariates)


def simulated(seed, **scenario):
    return simulate(Scenario(**scenario), np.random.default_rng(seed)).trials


def earlier(sections):
    """Adds the settings that the changelog gives for the model of version 0.3.0."""
    model, priors = sections.get("model", {}), sections.get("priors", {})
    if model.get("outcome", "binary") == "binary":
        model = {"assumptions": "paper"} | model
    model = {"period_noise": False, "period_effects": False, "type": "nco"} | model
    normal = {"mean": 0, "sd": 2}
    is_robust = priors.get("preset", model.get("assumptions", "robust")) == "robust"
    if is_robust and model.get("pooling") != "meta":
        priors = {"beta1": normal, "beta2": normal} | priors
    return sections | {"model": model, "priors": {"rho": "uniform"} | priors}


def problem_of(trials, type="nco", pooled=False, priors=None, **model):
    """Under the `earlier` settings, but for those that are given."""
    model = {
        "covariates": list(trials[0].covariates),
        "pooling": "meta" if pooled else "none",
    } | model
    config = RunConfig(**earlier({"model": model, "priors": priors or {}}))
    return instrument_problem(trials, type, pooled, config.model, config.priors)


def person_at(problem, values):
    """One draw of the first person's parameters."""
    return people_in(problem, problem.layout.values(point_at(problem, values)))[0]


def point_at(problem, values, rest=()):
    """The unconstrained point for named values. `rest` is what pooling adds."""
    layout, prior = problem.layout, problem.layout.prior
    declared = [
        values[name] if name in values else values[term.name]
        for term in layout.hierarchy.estimated
        for name in element_names(term.name, term.labels)
    ]
    for name in prior.serial.scores:
        own = prior.serial.priors[name]
        declared.append(0 if own.is_fixed else own.score(np.array(values[name])))
    return layout.points(np.array([[*declared, *rest]]))


def density_of(problem, grid, engine_name="embedded"):
    return engine(engine_name).bind(
        program(problem.program),
        problem.stan_data(grid if problem.ladder else None),
        problem.layout,
    )


def stan_log_likelihood(problem, grid, points, engine_name="embedded"):
    return density_of(problem, grid, engine_name).log_density(points) - problem.layout.log_prior(
        points
    )


def write_config(folder, data, text=QUICK, report=False, name="config.yaml", cross_check=False):
    """`data` is a path, or the name of a reference case. Few tests need the second fit."""
    path = data if isinstance(data, Path) else REFERENCE / f"{data}.csv"
    config = folder / name
    if not cross_check and "cross_check" not in text:
        text, found = re.subn(r"^model: \{", "model: {cross_check: no, ", text, flags=re.MULTILINE)
        text += "" if found or "model:" in text else "\nmodel: {cross_check: no}\n"
    config.write_text(f"data: {{path: '{path}'}}\noutput: {{report: {report}}}\n{text}")
    return config


def tables_in(folder):
    paths = [*folder.glob("*.csv"), *folder.glob("table.*")]
    assert paths
    return {path.name: path.read_bytes() for path in paths}


def files_in(folder):
    """Everything that a user sees there."""
    paths = (path for path in folder.rglob("*") if path.is_file() and ".nof1iv" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def run_of(command, config, out, *overrides, jobs=1):
    """A run in this process, which spares a test the start-up of a new one."""
    return Run(workflow_for(command, config, overrides=overrides), out, jobs, Terminal())


def complete(command, config, out, *overrides, jobs=1):
    run = run_of(command, config, out, *overrides, jobs=jobs)
    manifest = run.do_all()
    conclude(results_of(out, manifest), strict=False)
    return manifest


def start(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "nof1iv_cli", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_for(condition, seconds=180, pause=0.01):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return found


def finished_tasks(folder):
    return sorted(folder.glob(".nof1iv/tasks/*/?/*.json"))


SMALL_RUNS = {
    "study": "replicates: 3\nscenarios: [{name: a}, {name: b, parameters: {beta2: 0.3}}]\n"
    "model: {cross_check: no}\n",
    "plan": "replicates: 2\ndesigns: {periods: [4, 6]}\nmodel: {cross_check: no}\n"
    "plan: {baseline_risk: 0.2, odds_ratio: 4, exposure_on: 0.8, exposure_off: 0.1}\n",
    "fit": "",
    "sensitivity": "sensitivity: {only: yes, beta1_variance: [0.5], serial: [none], "
    "rho: [0, 0.5]}\n",
}


def small_config(command, folder):
    if command in ("fit", "sensitivity"):
        data = shutil.copy(REFERENCE / "nco_42.csv", folder / "trial.csv")
        return write_config(folder, data, QUICK + SMALL_RUNS[command])
    (folder / "config.yaml").write_text(f"output: {{report: no}}\n{QUICK}{SMALL_RUNS[command]}")
    return folder / "config.yaml"
