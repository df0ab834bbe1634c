"""The columns of the tables of `fit` and `sensitivity`. A release's new ones come last."""

from collections.abc import Mapping

from nof1iv_cli.results.storage.tables import KEYS

# For each field of an estimate that a table holds, its column.
Naming = Mapping[str, str]

_ENDS = ("lower", "median", "upper")
_ERRORS = tuple(f"{end}_mcse" for end in _ENDS)


def _named(pattern: str, *fields: str) -> dict[str, str]:
    return {field: pattern.format(field) for field in fields}


ODDS_RATIO = {
    **_named("or_{}", *_ENDS),
    **_named("log_or_{}", "mean", "sd", "mcse", *_ERRORS),
    **_named("{}", "rhat", "ess_bulk"),
    "p_above": "p_or_gt_1",
}
SUMMARY = _named("{}", *_ENDS, *_ERRORS, "mean", "sd", "mcse", "rhat", "ess_bulk")
DIFFERENCE = SUMMARY | {"p_above": "p_positive"}
PARAMETER = SUMMARY | {"mcse": "mcse_mean", "ess_tail": "ess_tail"}
REFIT_DIFFERENCE = {
    **_named("difference_{}", "mean", "sd", *_ENDS),
    "p_above": "difference_p_positive",
    **_named("difference_{}", "mcse", *_ERRORS),
}
RATIO = {
    **_named("ratio_{}", "median", "lower", "upper"),
    **_named("log_ratio_{}", "sd", *_ERRORS),
}
MEAN, REFERENCE_MEAN = _named("with_{}", *_ENDS), _named("without_{}", *_ENDS)
ARM_MEAN = _named("mean_{}", "median", "lower", "upper", *_ERRORS)
RISK_MEASURES = ("risk", "reference_risk", "risk_ratio", "risk_difference")

_PAIR = ("arm", "against")
_STANDING = ("confounding", "converged")
_ODDS_RATIO = (
    *("estimand", "events", "days", "or_median", "or_lower", "or_upper"),
    *("log_or_mean", "log_or_sd", "p_or_gt_1", "rhat", "ess_bulk"),
    *("log_or_mcse", "days_used", *_STANDING),
)
_LOG_OR_ERRORS = tuple(f"log_or_{name}" for name in _ERRORS)
_CONCLUSION = ("conclusion", "conclusion_changed")
_SUMMARY = ("mean", "sd", *_ENDS, "ess_bulk", "mcse", *_ERRORS, *_STANDING)

COLUMNS: dict[str, tuple[str, ...]] = {
    "odds_ratios": (*KEYS, *_ODDS_RATIO, *_LOG_OR_ERRORS, *_PAIR),
    "effects": (
        *(*KEYS, "estimand", "with_median", "without_median", "mean", "sd"),
        *(*_ENDS, "p_positive", "p_important_rise", "p_important_fall"),
        *("with_lower", "with_upper", "without_lower", "without_upper"),
        *("rhat", "ess_bulk", "mcse", *_ERRORS, *_STANDING, *_PAIR, *RATIO.values()),
    ),
    "cross_check": (
        *(*KEYS, *_ODDS_RATIO, *_LOG_OR_ERRORS, *_CONCLUSION, *REFIT_DIFFERENCE.values()),
        *(*_PAIR, *RATIO.values()),
    ),
    "risks": (
        *KEYS,
        "estimand",
        "measure",
        "median",
        "lower",
        "upper",
        *_STANDING,
        *_ERRORS,
        *_PAIR,
    ),
    "parameters": (
        *(*KEYS, "parameter", "mean", "sd", *_ENDS),
        *("rhat", "ess_bulk", "ess_tail", "mcse_mean", *_STANDING, *_ERRORS),
    ),
    "checks": (*KEYS, "statistic", "observed", "p_value", *_STANDING),
    "instrument": (*KEYS, "quantity", "value"),
    "periods": (
        *(*KEYS, "period", "assignment", "days_scheduled", "days", "exposed", "events", "mean"),
        "arm",
    ),
    "findings": (*KEYS, *_PAIR, "verdict", "direction", "reason"),
    "design_based": (
        *(*KEYS, *_PAIR, "estimand", "scale", "units", "estimate", "lower", "upper"),
        *("df", "p_value", "p_randomisation", "least_p"),
    ),
    "variation": (*KEYS, *_PAIR, "quantity", *_SUMMARY),
    "subgroups": (*KEYS, *_PAIR, "modifier", "value", "participants", *_SUMMARY),
    "arms": (
        *(*KEYS, "arm", "mean_median", "mean_lower", "mean_upper", "p_highest", "p_lowest"),
        *(*(f"mean_{name}" for name in _ERRORS), *_STANDING),
    ),
    "sensitivity": (
        *(*KEYS, "setting", "value", *_ODDS_RATIO, *_CONCLUSION, *_LOG_OR_ERRORS),
        *(*REFIT_DIFFERENCE.values(), "off_arm_mean", "direct_shift", *_PAIR, *RATIO.values()),
    ),
}
