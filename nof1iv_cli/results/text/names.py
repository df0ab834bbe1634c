"""The names that are the same in every run, and lists of names."""

from collections.abc import Sequence

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.keys import FromFit

POOLINGS = {"none": "Alone", "meta": "Pooled"}
LEVELS = {
    "population": "Population",
    "overall": "These participants",
    "new_participant": "New participant",
}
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
# What `sensitivity` changes.
SETTINGS = {
    "baseline": "As in the config",
    "alpha1_variance": "Prior var., instrument",
    "beta1_variance": "Prior var., effect",
    "bound": "Bound on coefficients",
    "heterogeneity_scale": "Heterogeneity scale",
    "preset": "Prior preset",
    "confounding": "Sign of confounding",
    "serial": "Serial correlation",
    "type": "Carryover",
    "lags": "Lags of carryover",
    "washout": "Washout",
    "trend": "Trend",
    "rho": "Confounding held at",
    "direct_effect": "Direct effect",
    "missing_weight": "Missing weight",
}
UNCONVERGED = "* Not converged: do not report these numbers."
SILENT = "\N{DAGGER}"
SILENT_KEY = (
    f"{SILENT} This person's own data cannot show an effect, so the estimate comes from the priors "
    "or from other people, and is not counted as showing one."
)
_COUNTS = ("no", "one", "two", "three", "four")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some_of(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def marked(name: str, is_silent: bool) -> str:
    return f"{name} {SILENT}" if is_silent else name


def short_name(fit: FitRecord) -> str:
    who = "pooled" if fit.pooling == "meta" else fit.participant
    return " ".join(filter(None, (fit.method.upper(), who, fit.variant)))


def subject_name(record: FromFit) -> str:
    return LEVELS.get(record.level, record.participant)


def carryover(lags: int, step: str = "day") -> str:
    """Names the length of carryover, as in "two-day carryover"."""
    return f"{_COUNTS[lags]}-{step} carryover"


def model_name(method: str, lags: int, step: str = "day") -> str:
    if method == "co":
        return f"{carryover(lags, step).capitalize()} (CO)"
    return "No carryover (NCO)" if method == "nco" else "Comparators"


def assumed_confounding(model: ModelSettings) -> str:
    """Gives the value of the tables' `confounding` column."""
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
