import csv
import json
import shutil
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import pytest

from nof1iv_cli.report import participant
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.workflows.simulate import as_csv
from tests.report.pages import EXPOSURE, IDS, OUTCOME, facts_of
from tests.support import simulated

REFERENCE = Path(__file__).parents[1] / "reference"
LABELS = {"exposure": "coffee", "outcome": "migraine"}
LEVELS = ["none", "mild", "bad", "severe"]
QUICK = {"algorithm": "importance", "draws": 400}


@pytest.fixture(scope="session")
def fit(nof1iv, tmp_path_factory):
    def run(data, labels=LABELS, report=True, reading=None, **sections):
        folder = tmp_path_factory.mktemp("report")
        config = {
            "data": {"path": str(data)} | (reading or {}),
            "output": {"labels": labels, "report": report},
        }
        text = json.dumps(config | sections, ensure_ascii=False)
        (folder / "config.yaml").write_text(text, encoding="utf-8")
        done = nof1iv("fit", folder / "config.yaml", "--jobs", 1, "--quiet")
        assert "Glyph" not in done.stderr
        (folder / "terminal.txt").write_text(done.stdout, encoding="utf-8")
        return folder / "results"

    return run


@pytest.fixture(scope="session")
def three_people(tmp_path_factory):
    """Simulated diaries with dates and awkward ids. The last has no outcome at all."""
    path = tmp_path_factory.mktemp("data") / "three.csv"
    names = dict(zip(("P01", "P02", "P03"), IDS, strict=True))
    with (REFERENCE / "series_8x42.csv").open() as source, path.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["participant", "date", "assignment", "exposure", "outcome", "weekend"])
        for row in csv.DictReader(source):
            if (who := row["participant"]) in names:
                day = date(2024, 1, 1) + timedelta(int(row["day"]) - 1)
                outcome = "" if who == "P03" else row["outcome"]
                cells = [row["assignment"], row["exposure"], outcome, int(day.weekday() > 4)]
                writer.writerow([names[who], day, *cells])
    return path


@pytest.fixture(scope="session")
def one(fit):
    return fit(REFERENCE / "nco_42.csv", sampler={"draws": 600})


@pytest.fixture(scope="session")
def alone(fit, three_people):
    return fit(three_people, {"exposure": EXPOSURE, "outcome": OUTCOME}, sampler=QUICK)


@pytest.fixture(scope="session")
def pooled(fit, three_people):
    """With too few draws to converge."""
    model = {"type": "co", "pooling": "meta", "serial": "none", "rho": 0.3, "comparators": False}
    return fit(
        three_people,
        model=model | {"covariates": {"outcome": ["weekend"]}},
        priors={"beta1": {"mean": 0.25, "sd": 0.5}, "heterogeneity_scale": 0.3, "bound": 5},
        sampler={"chains": 2, "draws": 20, "warmup": 30, "retries": 0},
    )


@pytest.fixture(scope="session")
def no_events(fit):
    return fit(REFERENCE / "no_events_42.csv", sampler=QUICK)


@pytest.fixture(scope="session")
def counts_without_report(fit):
    model = {"serial": "none", "confounding": "either", "comparators": False}
    priors = {"preset": "simulation"}
    return fit(REFERENCE / "flu_shot.csv", report=False, model=model, priors=priors, sampler=QUICK)


@pytest.fixture(scope="session")
def ratings(fit, tmp_path_factory):
    """Labelled levels, a run-in, a washout and two lags, under the paper's priors."""
    true = {"alpha1": 2, "beta0": 0, "beta1": -1.5}
    (trial,) = simulated(
        1, periods=8, outcome={"type": "ordinal", "cuts": [-1, 0, 1]}, parameters=true
    )
    rows = ["assignment,exposure,outcome", *["run-in,0,mild"] * 3]
    for r, x, score in zip(trial.assignment, trial.exposure, trial.score, strict=True):
        rows.append(f"{('usual', 'yoga')[r]},{x},{LEVELS[int(score)]}")
    path = tmp_path_factory.mktemp("data") / "ratings.csv"
    path.write_text("\n".join(rows))
    values = {
        "assignment": {"1": "yoga", "0": "usual", "other": "run-in"},
        "outcome": {"levels": LEVELS, "at_most": "mild"},
    }
    model = {"outcome": "ordinal", "type": "co", "lags": 2, "washout": 1, "serial": "none"}
    return fit(
        path,
        {"exposure": "yoga", "outcome": "pain", "step": "session"},
        reading={"values": values},
        model=model | {"confounding": "positive", "direct_effect": 0.1, "missing_weight": 2},
        sampler=QUICK,
    )


@pytest.fixture(scope="session")
def measured(fit, tmp_path_factory):
    """Three people with no exposure column, pooled."""
    outcome = {"type": "continuous", "mean": 140, "unit": 8, "decimals": 0}
    true = {"beta0": 0, "beta1": -1.5}
    trials = simulated(1, participants=3, compliance="unrecorded", outcome=outcome, parameters=true)
    path = tmp_path_factory.mktemp("data") / "measured.csv"
    path.write_text(as_csv(trials))
    model = {"outcome": "continuous", "pooling": "meta", "serial": "none", "trend": True}
    return fit(
        path,
        {"exposure": "juice", "outcome": "blood pressure", "unit": "mmHg"},
        reading={"columns": {"exposure": "none"}},
        model=model | {"important_difference": 5, "comparators": False},
    )


@pytest.fixture(scope="session")
def pages(tmp_path_factory):
    """A folder's participant pages, by id."""

    @cache
    def write(folder):
        destination = tmp_path_factory.mktemp("pages")
        facts = facts_of(folder)
        participant.write_pages(StoredFit(folder, facts.manifest), destination)
        names = {
            trial.participant: participant.file_name(trial.participant) for trial in facts.trials
        }
        return {who: destination / participant.FOLDER / name for who, name in names.items()}

    return write


@pytest.fixture
def copy(tmp_path):
    return lambda folder: shutil.copytree(folder, tmp_path / "moved")
