"""For the methods: the priors, as the manifest says that each fit had them."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.model.priors import DEGREES_OF_FREEDOM
from nof1iv_cli.report.methods.model import keeps_own_baselines
from nof1iv_cli.results.records.fits import PriorsUsed, Range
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
            if name not in own.student_t:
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


def _coefficients(result: FitResult, subject: str, priors: Sequence[PriorsUsed]) -> Iterator[str]:
    yield (
        f"{subject} had normal priors truncated at \N{PLUS-MINUS SIGN}{priors[0].bound:g}: "
        f"{_normals(result, priors)}."
    )
    if heavy := {name: own.coefficients[name] for own in priors for name in own.student_t}:
        where = "" if all(own.student_t for own in priors) else " in a fit that modelled exposure"
        prior = next(iter(heavy.values()))
        yield (
            f"For {listed([_MEANINGS[name] for name in heavy])}{where}, the prior was "
            f"Student's t with {DEGREES_OF_FREEDOM} degrees of freedom, centre {plain(prior.mean)} "
            f"and scale {prior.sd:g}, truncated likewise."
        )


def _uniform_ranges(priors: PriorsUsed) -> Iterator[tuple[str, Range]]:
    """Names each quantity whose prior is uniform, with its range."""

    def raised(ends: Range, power: float) -> Range:
        return (round(ends[0] ** power, 3), round(ends[1] ** power, 3)) if ends else None

    if not priors.rho_is_arcsine:
        root = "the signed square root of " if priors.rho_power == 2 else ""
        yield f"{root}the correlation between the equations' errors", priors.rho_range
    yield "the autoregression's lag-one correlation", priors.rho_u_range
    share = "its share of the outcome's error variance"
    if priors.persistence_power == 2:
        yield f"the square root of {share} when pooled", raised(priors.persistence_range, 0.5)
    else:
        yield share, priors.persistence_range
    yield "its partial correlation with exposure", priors.kappa_range
    yield "the square of the period noise's share of it", raised(priors.period_share_range, 2)
    yield "the correlation between a person's baselines", priors.rho_between_range


def _correlations(priors: Sequence[PriorsUsed], start: str) -> Iterator[str]:
    parts = dict.fromkeys(
        f"{meaning} ({plain(ends[0])} to {plain(ends[1])})"
        for own in priors
        for meaning, ends in _uniform_ranges(own)
        if ends and ends[0] != ends[1]
    )
    if parts:
        yield f"{start} were uniform for {listed(list(parts))}."
    for low, high in {own.rho_range for own in priors if own.rho_is_arcsine and own.rho_range}:
        yield (
            f"The correlation between the equations' errors had an arcsine prior ({plain(low)} to "
            f"{plain(high)}): it was {plain(max(-low, high))} times the sine of a uniform angle."
        )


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
        priors = [own for fit, own in fitted if fit.pooling == pooling]
        if priors and pooling == "meta":
            yield from _coefficients(result, "The population means", priors)
            yield from _of_pooling(result, priors[0])
        elif priors:
            subject = "Analysed alone, the coefficients" if result.is_series else "The coefficients"
            yield from _coefficients(result, subject, priors)
    if fitted:
        yield f"The outcome's coefficients were in {result.fitted_family.coefficient_units}."
    if len(result.pairs) > 1:
        yield "Any two arms' effects had a prior correlation of 0.5, so that no arm was special."
    yield from _correlations([own for _, own in fitted], "Priors")
    if result.model.rho is not None and not result.words.is_assignment_only:
        yield f"The correlation of the equations' errors was held at {plain(result.model.rho)}."
    elif not result.words.is_assignment_only:
        yield result.words.assumption
    checked = (fit for fit in result.cross_check_fits if fit.approach == result.headline)
    if priors := [fit.priors for fit in checked if fit.priors]:
        yield from _coefficients(result, "In the cross-check, the coefficients", priors)
        yield from _correlations(priors, "Its priors")
