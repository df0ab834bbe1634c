"""How often the reader refuses a sound table, or notes a slip in it.

python -m benchmarks.misreading
"""

import numpy as np

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.data.read import read_data
from nof1iv_cli.errors import InputError
from tests.data.diary import ordinary_columns, table

TABLES = 400
LENGTHS = (14, 28, 42, 84, 280)


def _is_flagged(kind: str = "binary", **columns: object) -> bool:
    data = DataSettings.model_validate({"path": "table.csv", "columns": {"exposure": "none"}})
    model = ModelSettings.model_validate({"outcome": kind})
    try:
        return bool(read_data(data, model, content=table(**columns).encode()).notes)
    except InputError:
        return True


def _flags(rng: np.random.Generator, n: int) -> dict[str, bool]:
    days, events, noise = np.arange(n), rng.integers(2, size=n), rng.normal(size=n)
    plain, unused = {"assignment": days // 7 % 2}, ordinary_columns(rng, n)
    return {
        "16 ordinary unused columns, no time column": _is_flagged(
            **plain, outcome=events, **unused
        ),
        "The same, with a time column": _is_flagged(**plain, outcome=events, day=days, **unused),
        "Each day randomised, with weeks as periods": _is_flagged(
            assignment=rng.integers(2, size=n), period=days // 7, outcome=events
        ),
        "A normal outcome": _is_flagged("continuous", **plain, outcome=noise),
        "A log-normal outcome, log-sd 0.5": _is_flagged(
            "continuous", **plain, outcome=np.exp(noise / 2)
        ),
    }


def main() -> None:
    rng = np.random.default_rng(1)
    runs = [[_flags(rng, n) for _ in range(TABLES)] for n in LENGTHS]
    print("| sound table |", " | ".join(f"{n} days" for n in LENGTHS), "|")
    print("| --- |" + " ---: |" * len(LENGTHS))
    for name in runs[0][0]:
        shares = (np.mean([flags[name] for flags in run]) for run in runs)
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|")


if __name__ == "__main__":
    main()
