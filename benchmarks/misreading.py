"""How often the reader refuses a sound table, or notes a slip in it.

python -m benchmarks.misreading [TABLES]
"""

import sys

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.read import read_data
from nof1iv_cli.errors import InputError
from tests.data.diary import ordinary_columns, sound_outcomes, table

TABLES = 500
LENGTHS = (14, 28, 84, 280)


def _is_flagged(kind: str = "binary", **columns: object) -> bool:
    data = DataSettings.model_validate({"path": "table.csv", "columns": {"exposure": "none"}})
    model = ModelSettings.model_validate({"outcome": kind})
    try:
        return bool(read_data(data, model, content=table(**columns).encode()).notes)
    except InputError:
        return True


def _flags(rng: np.random.Generator, n: int) -> dict[str, bool]:
    days, events = np.arange(n), rng.integers(2, size=n)
    plain, unused = {"assignment": days // 7 % 2}, ordinary_columns(rng, n)
    flags = {
        "16 unused columns, no time column": _is_flagged(**plain, outcome=events, **unused),
        "The same, with a time column": _is_flagged(**plain, outcome=events, day=days, **unused),
        "Each day randomised, weeks as periods": _is_flagged(
            assignment=rng.integers(2, size=n), period=days // 7, outcome=events, day=days
        ),
        "Two-period crossover, with codes beside it": _is_flagged(
            participant=days // 2,
            period=days % 2 + 1,
            assignment=(days + days // 2) % 2,
            outcome=events,
            carry=rng.integers(-1, 2, n),
            rating=unused["rating"],
        ),
    }
    for name, (kind, outcome) in sound_outcomes(rng, n).items():
        flags[name] = _is_flagged(kind, **plain, outcome=outcome)
    return flags


def main() -> None:
    rng, tables = np.random.default_rng(1), int(sys.argv[1]) if sys.argv[1:] else TABLES
    runs = [[_flags(rng, n) for _ in range(tables)] for n in LENGTHS]
    print("| sound table |", " | ".join(f"{n} rows" for n in LENGTHS), "|")
    print("| --- |" + " ---: |" * len(LENGTHS))
    for name in runs[0][0]:
        shares = (np.mean([flags[name] for flags in run]) for run in runs)
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|")


if __name__ == "__main__":
    main()
