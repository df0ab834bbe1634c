"""How estimands, assumptions and numbers are put into words, wherever they are shown."""

import math
from collections.abc import Sequence

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.results.tables import Row

COMPARATOR_MODELS = ("probit", "normal")
MODELS = {"nco": "No carryover (NCO)", "co": "One-day carryover (CO)"}
MODELS |= dict.fromkeys(COMPARATOR_MODELS, "Comparators")
POOLINGS = {"none": "Alone", "meta": "Pooled"}
LEVELS = {"overall": "Overall", "new_participant": "New participant"}
ESTIMANDS = {
    "dd": "Every day against never",
    "ud": "Usual use against never",
    "itt": "Assigned against not",
    "ud_joint": "Usual use against never, joint",
    "itt_joint": "Assigned against not, joint",
}
COMPARATORS = {
    "at": "As treated (not causal)",
    "pp": "Per protocol (not causal)",
    "itt": "Intention to treat",
}
UNCONVERGED = "* Not converged: do not report these numbers."
SILENT = "\N{DAGGER}"
SILENT_KEY = (
    f"{SILENT} This person's own data cannot show an effect, so the estimate comes from the priors "
    "or from other people, and is not counted as showing one."
)


def is_comparator(row: Row) -> bool:
    return row["model"] in COMPARATOR_MODELS


def short_name(fit: Row) -> str:
    """Of a fit in a manifest."""
    who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
    parts = ((fit["comparator"] or fit["model"]).upper(), who, fit.get("variant"))
    return " ".join(part for part in parts if part)


def subject_name(row: Row) -> str:
    return LEVELS.get(row["level"], str(row["participant"]))


def assumed_confounding(model: ModelSettings) -> str:
    """A value for the `confounding` column."""
    return model.confounding if model.rho is None else f"rho={model.rho:g}"


def confounding_sentence(model: ModelSettings) -> str:
    if model.rho is not None:
        return f"Assumed confounding: rho is held at {model.rho:g}."
    rises, falls = ("an event likelier", "an event less likely")
    if model.is_graded:
        rises, falls = ("the outcome higher", "the outcome lower")
    meaning = {
        "positive": f"whatever makes exposure likelier also makes {rises}",
        "negative": f"whatever makes exposure likelier makes {falls}",
        "either": "each sign is equally likely before the data",
    }
    return f"Assumed sign of confounding: {model.confounding} ({meaning[model.confounding]})."


def ratio(value: float) -> str:
    if value < 0.01:
        return "<0.01"
    if value >= 999.5:
        return ">999"
    # Near 1, the second decimal can decide which side of it an interval ends on.
    return f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f}"


def odds_ratio(row: Row) -> str:
    """With its interval, and a star if the fit did not converge."""
    text = f"{ratio(row['or_median'])} ({ratio(row['or_lower'])}, {ratio(row['or_upper'])})"
    return text if row["converged"] else text + "*"


def probability(value: float) -> str:
    if math.isnan(value):
        return "-"
    return "<0.01" if value < 0.005 else ">0.99" if value > 0.995 else f"{value:.2f}"


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return "-" if math.isnan(share) else f"{share:.1%}" if 0 < abs(share) < 0.1 else f"{share:.0%}"


def some_of(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def with_error(value: float, error: float = math.nan, digits: int = 2) -> str:
    """A simulation's score, with its Monte Carlo error in brackets."""
    if math.isnan(value):
        return "-"
    return f"{value:.{digits}f}" + ("" if math.isnan(error) else f" ({error:.{digits}f})")
