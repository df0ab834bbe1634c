"""For the methods: the priors, as the manifest says that each fit had them."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report.methods.model import keeps_own_baselines
from nof1iv_cli.results.records.fits import PriorsUsed
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.results.text.numbers import number, plain

# By a coefficient's name in the manifest, less the covariate, level or arm in its brackets.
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
    "log_dispersion": "the log of the overdispersion",
}


def _normals(result: FitResult, priors: Sequence[PriorsUsed]) -> str:
    found: dict[str, set[tuple[float, float]]] = {}
    for own in priors:
        for name, normal in own.coefficients.items():
            found.setdefault(name.partition("[")[0], set()).add((normal.mean, normal.sd))
    groups: dict[str, list[str]] = {}
    for name in (name for name in _MEANINGS if name in found):
        mean, sd = min(found[name])
        centre = f"mean {plain(mean)}"
        if len(found[name]) > 1:
            centre = "centred on the data"
        elif _is_from_data(result, name, mean):
            centre = f"mean {number(mean)}, from the data"
        groups.setdefault(f"{centre}, standard deviation {sd:g}", []).append(_MEANINGS[name])
    return "; ".join(f"{listed(names)} ({prior})" for prior, names in groups.items())


def _is_from_data(result: FitResult, name: str, mean: float) -> bool:
    settings = result.config.priors
    given = {"alpha0": settings.alpha0.mean, "beta0": settings.beta0.mean, "log_gap": None}
    return given.get(name, mean) is None and mean != 0 and settings.preset != "simulation"


def _correlations(result: FitResult, priors: Sequence[PriorsUsed]) -> Iterator[str]:
    root = "the signed square root of " if any(own.rho_power == 2 for own in priors) else ""
    ranges = {
        f"{root}the correlation between the equations' errors": [p.rho_range for p in priors],
        "the autoregression's lag-one correlation": [p.rho_u_range for p in priors],
        "its share of the outcome's error variance": [p.persistence_range for p in priors],
        "its partial correlation with exposure": [p.kappa_range for p in priors],
        "the correlation between a person's baselines": [p.rho_between_range for p in priors],
    }
    parts = []
    for meaning, each in ranges.items():
        low, high = next(filter(None, each), (0, 0))
        if low != high:
            parts.append(f"{meaning} ({plain(low)} to {plain(high)})")
    if parts:
        yield f"Priors were uniform for {listed(parts)}."
    if result.words.is_assignment_only:
        return
    if result.model.rho is None:
        yield result.words.assumption
    else:
        yield f"The correlation of the equations' errors was held at {plain(result.model.rho)}."


def _of_pooling(result: FitResult, priors: PriorsUsed) -> Iterator[str]:
    model = result.model
    if keeps_own_baselines(result):
        yield "The prior for the outcome's intercept applied to each participant's own."
    yield (
        "Standard deviations between participants had half-Cauchy priors with scale "
        f"{priors.heterogeneity_scale:g}."
    )
    shared = {"The modifiers' slopes": model.modifiers, "Period effects": model.period_effects}
    for name in (name for name, is_used in shared.items() if is_used):
        yield f"{name} had standard normal priors."


def sentences(result: FitResult) -> Iterator[str]:
    fitted = [(fit, fit.priors) for fit in result.fits if fit.priors and not fit.is_comparator]
    for pooling in result.model.pooling:
        if priors := [own for fit, own in fitted if fit.pooling == pooling]:
            subject = "Analysed alone, the coefficients" if result.is_series else "The coefficients"
            yield (
                f"{'The population means' if pooling == 'meta' else subject} had normal priors "
                f"truncated at \N{PLUS-MINUS SIGN}{priors[0].bound:g}: {_normals(result, priors)}."
            )
            if pooling == "meta":
                yield from _of_pooling(result, priors[0])
    if fitted:
        yield f"The outcome's coefficients were in {result.model.family.coefficient_units}."
    if len(result.pairs) > 1:
        yield "Any two arms' effects had a prior correlation of 0.5, so that no arm was special."
    yield from _correlations(result, [own for _, own in fitted])
    if result.cross_check_fits and result.config.priors.preset != "simulation":
        yield (
            "In the cross-check, the prior for the assignment's effect on exposure had standard "
            "deviation 3, and coefficients were truncated at \N{PLUS-MINUS SIGN}8."
        )
