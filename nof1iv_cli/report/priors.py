"""For the methods: the priors, as the manifest says that each fit had them."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.phrases import listed, number
from nof1iv_cli.results.tables import Row, matching

_MEANINGS = {
    "alpha0": "the intercept for exposure",
    "alpha1": "the assignment's effect on exposure",
    "alpha_w": "the covariates' slopes for exposure",
    "beta0": "the intercept for the outcome",
    "beta1": "the effect on the outcome",
    **{f"beta{lag + 1}": f"the effect at lag {lag}" for lag in range(1, 5)},
    "beta_w": "the covariates' slopes for the outcome",
    "log_gap": "the log distances between the cuts",
    "log_scale": "the log of the residual standard deviation",
}


def _by_name(fits: Sequence[Row]) -> dict[str, set[tuple[float, float]]]:
    found: dict[str, set[tuple[float, float]]] = {}
    for fit in fits:
        for name, normal in fit["priors"]["coefficients"].items():
            found.setdefault(name.partition("[")[0], set()).add((normal["mean"], normal["sd"]))
    return found


def _is_centred(facts: Facts, name: str) -> bool:
    settings = facts.config.priors
    intercepts = ("alpha0",) if facts.model.outcome == "continuous" else ("alpha0", "beta0")
    is_open = name == "log_gap" or (name in intercepts and getattr(settings, name).mean is None)
    return is_open and settings.preset != "simulation"


def _normals(facts: Facts, fits: Sequence[Row]) -> str:
    is_split = facts.is_series and fits[0]["pooling"] == "none"
    groups: dict[str, list[str]] = {}
    for name, normals in _by_name(fits).items():
        mean, sd = min(normals)
        centre = f"mean {mean:zg}"
        if _is_centred(facts, name):
            own = "each participant's data" if is_split else "the data"
            centre = f"mean {number(mean)}, " * (len(normals) == 1) + f"centred on {own}"
        groups.setdefault(f"{centre}, standard deviation {sd:g}", []).append(name)
    return "; ".join(f"{listed(names)} ({prior})" for prior, names in groups.items())


def _correlations(fits: Sequence[Row]) -> Iterator[str]:
    for name in ("rho", "rho_u", "persistence", "kappa"):
        for priors in [fit["priors"] for fit in fits if f"{name}_range" in fit["priors"]][:1]:
            low, high = priors[f"{name}_range"]
            is_root = name == "rho" and priors["rho_power"] == 2
            if low != high:
                subject = "The signed square root" if is_root else "The prior"
                yield f"{subject} of {name} was uniform from {low:g} to {high:g}."


def sentences(facts: Facts) -> Iterator[str]:
    fitted = [fit for fit in facts.fits if not wording.is_comparator(fit) and "priors" in fit]
    if names := _by_name(fitted):
        meanings = [f"{meaning} ({name})" for name, meaning in _MEANINGS.items() if name in names]
        yield f"The coefficients are {listed(meanings)}."
    for pooling in facts.model.pooling:
        if fits := matching(fitted, pooling=pooling):
            priors = fits[0]["priors"]
            alone = "Analysed alone, they" if facts.is_series else "They"
            yield (
                f"{'When pooled, their population means' if pooling == 'meta' else alone} had "
                f"normal priors truncated at \N{PLUS-MINUS SIGN}{priors['bound']:g}: "
                f"{_normals(facts, fits)}."
            )
            if pooling == "meta":
                if "log_scale" in priors["coefficients"]:
                    yield "Each participant had a beta0 of their own, with that prior."
                yield (
                    "Standard deviations between participants had half-Cauchy priors with scale "
                    f"{priors['heterogeneity_scale']:g}."
                )
    yield from _correlations(fitted)
    if not facts.terms.is_assignment_only:
        yield facts.terms.assumption
