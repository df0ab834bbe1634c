import csv
import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest

from tests.report.pages import EXPOSURE, IDS, OUTCOME

REFERENCE = Path(__file__).parents[1] / "reference"
LABELS = {"exposure": "coffee", "outcome": "migraine"}
QUICK = {"algorithm": "importance", "draws": 400}


@pytest.fixture(scope="session")
def fit(nof1iv, tmp_path_factory):
    def run(data, labels=LABELS, report=True, **sections):
        folder = tmp_path_factory.mktemp("report")
        config = {"data": {"path": str(data)}, "output": {"labels": labels, "report": report}}
        text = json.dumps(config | sections, ensure_ascii=False)
        (folder / "config.yaml").write_text(text, encoding="utf-8")
        done = nof1iv("fit", folder / "config.yaml", "--jobs", 1, "--quiet")
        assert "Glyph" not in done.stderr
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


@pytest.fixture
def copy(tmp_path):
    return lambda folder: shutil.copytree(folder, tmp_path / "moved")
