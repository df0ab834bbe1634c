"""How often the reader refuses a sound table, or notes a slip in it. Every table is simulated.

python -m benchmarks.misreading [TABLES]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy.signal import lfilter

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.errors import InputError
from tests.data.diary import ordinary_columns, sound_outcomes, table

TABLES = 500
LENGTHS = (14, 28, 84, 280)
# People, periods, and days in each period.
DESIGNS = ((1, 2, 7), (1, 4, 7), (1, 6, 14), (12, 6, 7))

Columns = dict[str, object]
# A table's name, its outcome's type, and its columns.
Tables = Iterator[tuple[str, str, Columns]]


def _how_it_reads(outcome: str, columns: Columns) -> tuple[bool, bool]:
    """Says whether the table is refused, and whether it is read with a note."""
    exposure = "auto" if "exposure" in columns else "none"
    data = DataSettings.model_validate({"path": "table.csv", "columns": {"exposure": exposure}})
    model = ModelSettings.model_validate({"outcome": outcome})
    try:
        return False, bool(read_data(data, model, content=table(**columns).encode()).notes)
    except InputError:
        return True, False


def _layouts(rng: np.random.Generator, n: int) -> Tables:
    days, unused = np.arange(n), ordinary_columns(rng, n)
    plain: Columns = {"assignment": days // 7 % 2, "outcome": rng.integers(2, size=n)}
    daily = {"assignment": rng.integers(2, size=n), "period": days // 7, "day": days}
    crossover = {
        "participant": days // 2,
        "period": days % 2 + 1,
        "assignment": (days + days // 2) % 2,
        "carry": rng.integers(-1, 2, n),
        "rating": unused["rating"],
        "n": rng.integers(5, 20, n),
    }
    yield "16 unused columns, no time column", "binary", plain | unused
    yield "The same, with a time column", "binary", plain | unused | {"day": days}
    yield "Each day randomised, weeks as periods", "binary", plain | daily
    yield "Two-period crossover, with codes beside it", "binary", plain | crossover


def _outcomes(rng: np.random.Generator, n: int) -> Tables:
    days = np.arange(n)
    arms = days // 7 % 2

    def percent(values: np.ndarray) -> np.ndarray:
        return np.clip(np.round(values), 0, 100).astype(int)

    rating = np.clip(np.round(rng.normal(8 - 5 * arms, 0.8)), 0, 10).astype(int)
    harder = {
        "Rating 0 to 10, an effect of 5 points": ("ordinal", rating),
        "Count, log-normal rate with log-sd 1.5": (
            "count",
            np.minimum(rng.poisson(rng.lognormal(1.5, 1.5, n)), 1000),
        ),
        "Count, mean 80": ("count", rng.negative_binomial(20, 0.2, n)),
        "Count, mean 90 in one arm and 20 in the other": ("count", rng.poisson(90 - 70 * arms)),
        "Whole numbers, t with 2 degrees of freedom": (
            "continuous",
            np.round(50 + 5 * rng.standard_t(2, n)),
        ),
        "Whole changes about 0, sd 4": ("continuous", np.round(rng.normal(0, 4, n))),
        "Oxygen saturation, near 97": ("continuous", percent(rng.normal(97, 1.5, n))),
        "Percentage, piled at both ends": ("continuous", percent(100 * rng.beta(0.3, 0.3, n))),
    }
    for name, (kind, outcome) in (sound_outcomes(rng, n) | harder).items():
        yield name, kind, {"day": days, "assignment": arms, "outcome": outcome}


def _exposures(rng: np.random.Generator, people: int, periods: int, length: int) -> Tables:
    """The instrument's strength is on the probit scale. A habit is an AR(1) with 0.8."""
    blocks = rng.permuted(np.tile([0, 1], (people, periods // 2, 1)), axis=2)
    arms = np.repeat(blocks.reshape(people, periods), length, axis=1)
    shocks = rng.normal(size=(people, arms.shape[1] + 30))
    habit = lfilter([0.6], [1, -0.8], shocks)[:, 30:]
    plain = {
        "participant": np.repeat(np.arange(people), arms.shape[1]),
        "assignment": arms.ravel(),
        "outcome": rng.integers(2, size=arms.size),
    }
    spread = rng.normal(0, 0.4, (people, 1))
    strengths = {
        "No instrument": 0.0,
        "A weak instrument (0.3, sd 0.4 between people)": 0.3 + spread - spread.mean(),
        "The paper's instrument (1.1)": 1.1,
        "Reversed, so not sound: the paper's instrument": -1.1,
        "Reversed, so not sound: 90% compliance": -2.56,
    }
    noises = {"": shocks[:, 30:], ", with a habit": habit}
    for (name, strength), (noise_name, noise) in product(strengths.items(), noises.items()):
        exposure = (strength * (arms - 0.5) + noise > 0).astype(int)
        yield name + noise_name, "binary", plain | {"exposure": exposure.ravel()}


def _doses(rng: np.random.Generator, n: int) -> Tables:
    arms = np.arange(n) // 7 % 2
    is_taken = rng.random(n) < 0.1 + 0.75 * arms
    doses = {
        "Cups, mean 2.5 and 0.5 by arm": rng.poisson(0.5 + 2 * arms),
        "Drinks, mean 3 and dispersion 1, on some days": is_taken * rng.geometric(1 / 3, n),
        "Minutes, log-normal, on some days": is_taken * np.round(rng.lognormal(3.3, 0.6, n)),
        "One tablet, and two on a tenth of the days taken": is_taken * (1 + (rng.random(n) < 0.1)),
    }
    for name, dose in doses.items():
        outcome = rng.integers(2, size=n)
        yield name, "binary", {"assignment": arms, "exposure": dose, "outcome": outcome}


def _print_rates(cases: dict[str, Callable[[], Tables]], tables: int) -> None:
    """Each cell has the percentage of tables refused, and in brackets those read with a note."""
    rows: dict[str, dict[str, list[tuple[bool, bool]]]] = {}
    for (heading, draw), _ in product(cases.items(), range(tables)):
        for name, outcome, columns in draw():
            found = _how_it_reads(outcome, columns)
            rows.setdefault(name, {}).setdefault(heading, []).append(found)
    print("| table |", " | ".join(cases), "|")
    print("| --- |" + " ---: |" * len(cases))
    for name, row in rows.items():
        rates = (100 * np.mean(found, axis=0) for found in row.values())
        cells = (f"{stop:.1f} ({note:.1f})" if note else f"{stop:.1f}" for stop, note in rates)
        print(f"| {name} |", " | ".join(cells), "|")
    print()


def main() -> None:
    rng, tables = np.random.default_rng(1), int(sys.argv[1]) if sys.argv[1:] else TABLES
    for draw in (_layouts, _outcomes):
        _print_rates({f"{n} rows": partial(draw, rng, n) for n in LENGTHS}, tables)
    _print_rates(
        {" x ".join(map(str, design)): partial(_exposures, rng, *design) for design in DESIGNS},
        tables,
    )
    _print_rates(
        {f"{n} rows": partial(_doses, np.random.default_rng(n), n) for n in LENGTHS}, tables
    )


if __name__ == "__main__":
    main()
