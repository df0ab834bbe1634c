"""The columns of each results table, and how a table is written and read."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nof1iv_cli.text import for_spreadsheet

Row = dict[str, Any]

KEYS = ("level", "participant", "model", "pooling")
_ODDS_RATIO = (
    *("estimand", "events", "days", "or_median", "or_lower", "or_upper"),
    *("log_or_mean", "log_or_sd", "p_or_gt_1", "rhat", "ess_bulk"),
    *("log_or_mcse", "days_used", "confounding", "converged"),
)
# The Monte Carlo errors of an interval's ends and middle.
_QUANTILE_ERRORS = ("lower_mcse", "median_mcse", "upper_mcse")
_LOG_OR_ERRORS = tuple(f"log_or_{name}" for name in _QUANTILE_ERRORS)
# A refit's row can be judged by the difference in means too.
_DIFFERENCE = (
    *(f"difference_{name}" for name in ("mean", "sd", "lower", "median", "upper", "p_positive")),
    *(f"difference_{name}" for name in ("mcse", *_QUANTILE_ERRORS)),
)
_CONCLUSION = ("conclusion", "conclusion_changed")
_OTHER_NULLS = ("false_positive_rate_unconfounded", "false_positive_rate_opposite")
_RATES = ("power", "false_positive_rate", *_OTHER_NULLS)


def _with_errors(*names: str) -> list[str]:
    return [column for name in names for column in (name, f"{name}_mcse")]


COLUMNS: dict[str, tuple[str, ...]] = {
    "odds_ratios": (*KEYS, *_ODDS_RATIO, *_LOG_OR_ERRORS),
    "effects": (
        *(*KEYS, "estimand", "with_median", "without_median", "mean", "sd"),
        *("lower", "median", "upper", "p_positive", "p_important_rise", "p_important_fall"),
        *("with_lower", "with_upper", "without_lower", "without_upper"),
        *("rhat", "ess_bulk", "mcse", *_QUANTILE_ERRORS, "confounding", "converged"),
    ),
    "cross_check": (*KEYS, *_ODDS_RATIO, *_LOG_OR_ERRORS, *_CONCLUSION, *_DIFFERENCE),
    "risks": (
        *(*KEYS, "estimand", "measure", "median", "lower", "upper"),
        *("confounding", "converged", *_QUANTILE_ERRORS),
    ),
    "parameters": (
        *(*KEYS, "parameter", "mean", "sd", "lower", "median", "upper"),
        *("rhat", "ess_bulk", "ess_tail", "mcse_mean"),
        *("confounding", "converged", *_QUANTILE_ERRORS),
    ),
    "checks": (*KEYS, "statistic", "observed", "p_value", "confounding", "converged"),
    "instrument": (*KEYS, "quantity", "value"),
    "periods": (
        *(*KEYS, "period", "assignment", "days_scheduled", "days", "exposed", "events", "mean"),
    ),
    "sensitivity": (
        *(*KEYS, "setting", "value", *_ODDS_RATIO),
        *(*_CONCLUSION, *_LOG_OR_ERRORS, *_DIFFERENCE, "off_arm_mean", "direct_shift"),
    ),
    "replicates": (
        *("scenario", "replicate", "model", "prior", "estimand", "truth"),
        *("mean", "sd", "lower", "upper", "algorithm", "status", "note"),
    ),
    "summary": (
        *("scenario", "model", "estimand", "target", "replicates", "failed", "truth"),
        *("mean", "mean_mcse", "bias_percent", "rmse", "coverage", "coverage_mcse"),
        *("interval_width", "prior", "unconverged", "bias", "bias_mcse", "bias_percent_mcse"),
        *("rmse_mcse", "interval_width_mcse", "days", "participants", "rho", "family"),
    ),
    "plan": (
        *("design", "participants", "periods", "days_per_period", "total_days", "model"),
        *("estimand", "replicates", "failed", "unconverged", "power", "power_mcse"),
        *("false_positive_rate", "false_positive_rate_mcse"),
        *("interval_width", "interval_width_mcse", "reaches_target", "recommended"),
        *("measure", "false_positives_high"),
        *_with_errors(*_OTHER_NULLS),
        *_with_errors(*(f"cross_checked_{name}" for name in _RATES)),
    ),
    "findings": (
        *("scenario", "model", "estimand", "replicates", "failed", "cross_checked"),
        *_with_errors("shows_effect", "false_finding"),
    ),
    "predictive": (
        *("scenario", "model", "prior", "statistic", "replicates", "median", "median_mcse"),
        *("lower_quartile", "upper_quartile", "extreme"),
    ),
}
# Columns that hold what a user typed.
_TYPED = frozenset({"participant", "period", "scenario", "prior", "family"})


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Adding 0.0 turns a negative zero into zero.
        return "" if math.isnan(value) else f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in rows:
            writer.writerow(
                for_spreadsheet(row[name]) if name in _TYPED else cell(row.get(name))
                for name in columns
            )


def write_table(folder: Path, name: str, rows: Iterable[Mapping[str, Any]]) -> None:
    write_csv(folder / f"{name}.csv", COLUMNS[name], rows)


def _as_typed(text: str) -> str:
    return text[1:] if text == for_spreadsheet(text[1:]) != text[1:] else text


def _parsed(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    try:
        return int(text) if text.isdigit() else float(text or "nan")
    except ValueError:
        return text


_TEXT = frozenset({*KEYS, "confounding", "note", "algorithm", "conclusion"})


def parse_table(lines: Iterable[str]) -> list[Row]:
    """Ids come back as typed, numbers as numbers, and an empty number as NaN."""
    return [
        {
            column: _as_typed(text) if column in _TYPED | _TEXT else _parsed(text)
            for column, text in row.items()
        }
        for row in csv.DictReader(lines)
    ]


def read_table(folder: Path, name: str) -> list[Row]:
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return parse_table(file)


def matching(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]
