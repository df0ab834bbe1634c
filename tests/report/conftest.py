import csv
import json
import shutil
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from nof1iv_cli import load
from nof1iv_cli.report import participant
from nof1iv_cli.results.loading import load_fit
from nof1iv_cli.workflows.simulate import as_csv
from tests.report.pages import EXPOSURE, IDS, OUTCOME
from tests.support import simulated

REFERENCE = Path(__file__).parents[1] / "reference"
LABELS = {"exposure": "coffee", "outcome": "migraine"}
LEVELS = ["none", "mild", "bad", "severe"]
ARMS = ["Placebo", "Low", "High"]
# These assumptions bring a cross-check.
PAPER = {"assumptions": "paper"}
QUICK = {"algorithm": "importance", "draws": 400}


@pytest.fixture(scope="session")
def fit(nof1iv, tmp_path_factory):
    def run(data, labels=LABELS, report=True, reading=None, **sections):
        folder = tmp_path_factory.mktemp("report")
        config = {
            "data": {"path": str(data)} | (reading or {}),
            "output": {"labels": labels or {}, "report": report},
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
    return fit(REFERENCE / "nco_42.csv", model=PAPER, sampler={"draws": 600})


@pytest.fixture(scope="session")
def alone(fit, three_people):
    return fit(three_people, {"exposure": EXPOSURE, "outcome": OUTCOME}, model=PAPER, sampler=QUICK)


@pytest.fixture(scope="session")
def pooled(fit, three_people):
    """With too few draws to converge."""
    model = {"type": "co", "pooling": "meta", "serial": "none", "rho": 0.3, "comparators": False}
    return fit(
        three_people,
        model=PAPER | model | {"covariates": {"outcome": ["weekend"]}},
        priors={"beta1": {"mean": 0.25, "sd": 0.5}, "heterogeneity_scale": 0.3, "bound": 5},
        sampler={"chains": 2, "draws": 20, "warmup": 30, "retries": 0},
    )


@pytest.fixture(scope="session")
def no_events(fit):
    return fit(REFERENCE / "no_events_42.csv", model=PAPER, sampler=QUICK)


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
    # NUTS draws differently on another processor, so the interval must end well clear of 0.
    true = {"alpha1": 1.8, "beta0": 0, "beta1": -1.5}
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
def three_outcomes(fit, tmp_path_factory):
    """One person's simulated diary, up to an interim look. Only sleep does not respond."""
    rng = np.random.default_rng(3)
    arm = np.repeat(np.concatenate([rng.permutation(2) for _ in range(6)]), 7)
    pain = np.clip(np.round(2.8 - 1.5 * arm + rng.normal(0, 0.8, len(arm))), 0, 4)
    tablets, sleep = rng.poisson(np.exp(1 - arm)), rng.normal(7, 1, len(arm))
    rows = ["day,period,assignment,pain,tablets,sleep"] + [
        f"{day + 1},{day // 7 + 1},{('Placebo', 'Drug')[arm[day]]},{pain[day]:g},{tablets[day]},"
        f"{sleep[day]:.1f}"
        for day in range(len(arm))
    ]
    path = tmp_path_factory.mktemp("data") / "outcomes.csv"
    path.write_text("\n".join(rows))
    lower = {"better": "lower", "important_difference": 1}
    return fit(
        path,
        None,
        reading={
            "columns": {"exposure": "none"},
            "values": {"assignment": {"arms": ["Placebo", "Drug"]}},
            "until": 70,
        },
        outcomes={
            "pain": {"type": "ordinal", "unit": "points", "primary": True} | lower,
            "tablets": {"type": "count", "label": "rescue tablets", "unit": "tablets"} | lower,
            "sleep": {"type": "continuous", "unit": "hours", "better": "higher"},
        },
        model={"serial": "none", "comparators": False},
        sampler=QUICK,
    )


@pytest.fixture(scope="session")
def three_arms(fit, tmp_path_factory):
    """Twelve simulated people, of whom the men respond more."""
    rng = np.random.default_rng(1)
    rows = ["participant,period,assignment,outcome,sex,age"]
    for person in range(12):
        is_man, age, baseline = person % 2, rng.integers(30, 70), rng.normal(140, 8)
        for period, arm in enumerate([*rng.permutation(3), *rng.permutation(3)]):
            mean = baseline - (0, 1, 8)[arm] - (5 if is_man and arm else 0)
            rows += [
                f"P{person},{period + 1},{ARMS[arm]},{value:.0f},{'FM'[is_man]},{age}"
                for value in rng.normal(mean, 6, 4)
            ]
    path = tmp_path_factory.mktemp("data") / "arms.csv"
    path.write_text("\n".join(rows))
    model = {"outcome": "continuous", "pooling": "meta", "serial": "none", "comparators": False}
    return fit(
        path,
        {"outcome": "pressure", "unit": "mmHg"},
        reading={"values": {"assignment": {"arms": ARMS}}},
        model=model | {"modifiers": ["sex", "age"], "better": "lower", "important_difference": 5},
        sampler={"draws": 500},
    )


@pytest.fixture(scope="session")
def pages(tmp_path_factory):
    """A folder's participant pages, by id."""

    @cache
    def write(folder):
        destination = tmp_path_factory.mktemp("pages")
        outcomes = load(folder).outcomes.values()
        results = [own.result for own in outcomes] or [load_fit(folder)]
        participant.write_pages(results, destination)
        names = {t.participant: participant.file_name(t.participant) for t in results[0].trials}
        return {who: destination / participant.FOLDER / name for who, name in names.items()}

    return write


@pytest.fixture
def copy(tmp_path):
    return lambda folder: shutil.copytree(folder, tmp_path / "moved")
