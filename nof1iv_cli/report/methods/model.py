"""For the methods: the model."""

from collections.abc import Iterator

from nof1iv_cli.model.defaults import suggests_carryover
from nof1iv_cli.results.records.fits import PriorsUsed
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed
from nof1iv_cli.text import counted


def _equations(result: FitResult) -> Iterator[str]:
    model, words = result.model, result.words
    cause = "assignment" if words.is_assignment_only else "exposure"
    previous = words.step if model.lags == 1 else words.steps(model.lags)
    forms = {
        "nco": f"on that {words.step}'s {cause}, with no carryover",
        "co": f"on the {cause} of that {words.step} and the previous {previous}",
    }
    if not words.is_assignment_only:
        yield "Exposure follows a probit equation, and depends on the assignment."
    depends = "; or, in a second model, ".join(forms[type] for type in model.type)
    yield f"The outcome follows {result.fitted_family.equation}, and depends {depends}."
    models = [fit for fit in result.fits if fit.priors and not fit.is_comparator]
    if steady := sum(fit.steady_count for fit in models):
        which = "The" if steady == len(models) else f"In {steady:,} of {len(models):,} fits, the"
        yield (
            f"{which} counts varied clearly less than Poisson counts do, so they were fitted by "
            "their levels, with an ordered probit equation in place of a negative binomial."
        )
    if model.trend:
        yield "The model has a linear trend in time."
    if model.direct_effect:
        yield (
            f"The assignment itself was taken to add {model.direct_effect:g} to the outcome's "
            "linear predictor, an effect that enters only the estimands of assignment."
        )


def _carryover(result: FitResult) -> Iterator[str]:
    """Says how the data bore on the choice between the two models."""
    model, trials, step = result.model, result.trials, result.words.step
    if model.type[0] == "co" or (result.is_series and result.headline.pooling == "none"):
        return
    has_exposures = result.words.has_calendar and not result.words.is_assignment_only
    if model.assumptions == "robust" and has_exposures:
        found = "signs" if suggests_carryover(trials, model) else "no sign"
        yield (
            f"A least-squares screen, which sets the slope on earlier {step}s' exposure against "
            f"that on later {step}s', found {found} of carryover."
        )
    if "co" in model.type:
        yield (
            "The model with carryover was to give the main result if the 95% interval of the sum "
            "of its lagged effects excluded 0, which "
            f"{'it did' if result.carryover_took_the_headline else 'was not found'}."
        )


def _errors(result: FitResult) -> str:
    step, serial = result.words.step, result.model.serial
    lasting, independent = (
        "a first-order autoregression",
        f"independent from one {step} to the next",
    )
    if result.words.is_assignment_only:
        if serial == "none":
            return f"The outcome's errors are {independent}."
        return f"Part of the outcome's error follows {lasting}."
    start = "An unmeasured confounder correlates the two equations' errors"
    return {
        "ar1": f"{start}, and follows {lasting}.",
        "none": f"{start}, and is {independent}.",
        "flexible": f"{start}. Part of each error follows {lasting}.",
    }[serial]


def pooled_priors(result: FitResult) -> PriorsUsed | None:
    """Of the pooled fit, which say what form it took. An older release had other forms."""
    pooled = (fit for fit in result.fits if fit.pooling == "meta" and not fit.is_comparator)
    return next((fit.priors for fit in pooled if fit.priors), None)


def keeps_own_baselines(result: FitResult) -> bool:
    names = {one.name for one in result.parameters if one.level == "overall"}
    return bool(names) and "sigma_beta0" not in names


def _pooling(result: FitResult) -> Iterator[str]:
    model, priors = result.model, pooled_priors(result)
    if result.is_series and "none" in model.pooling:
        yield "Each participant was analysed alone."
    if "meta" not in model.pooling:
        return
    people = counted(len(result.trials), "participant")
    yield (
        f"A hierarchical model pooled all {people}, with coefficients "
        "normally distributed among them."
    )
    if keeps_own_baselines(result):
        yield "Each participant kept a baseline of their own."
    if priors and "log_scale" in priors.shared:
        yield "With so few outcomes each, they shared one residual standard deviation."
    if priors and priors.rho_between_range:
        yield "A person's baselines for exposure and outcome could be correlated."
    if model.period_effects:
        yield (
            "So that time could not pass for the effect, each period's place in the trial had an "
            "effect of its own, which everyone shared."
        )
    elif result.words.has_calendar:
        yield "There were no period effects."
    if model.modifiers:
        what = "effect" if keeps_own_baselines(result) else "effect and baseline"
        yield f"The mean {what} could depend on {listed(model.modifiers)}, centred over people."


def _covariates(result: FitResult) -> Iterator[str]:
    covariates = result.model.covariates
    if not covariates.names:
        return
    if result.words.is_assignment_only:
        yield f"The equation was adjusted for {listed(covariates.outcome) or 'no covariate'}."
    elif covariates.exposure == covariates.outcome:
        yield f"Both equations were adjusted for {listed(covariates.names)}."
    else:
        for equation, names in (("exposure", covariates.exposure), ("outcome", covariates.outcome)):
            yield f"The {equation} equation was adjusted for {listed(names) or 'no covariate'}."


def sentences(result: FitResult) -> Iterator[str]:
    words, models = result.words, [fit for fit in result.fits if not fit.is_comparator]
    is_by_period = any(fit.exposure_by_period for fit in models)
    if words.is_assignment_only:
        start = "We"
        if is_by_period:
            start = "As the exposure never changed within a period, we"
        elif result.trials[0].exposure_column == "own":
            start = "As compliance was perfect, we"
        yield (
            f"{start} estimated the effect of the assignment on {words.outcome} by the outcome "
            "equation of the Bayesian method of Qu, Schmid and Liu."
        )
    else:
        yield (
            f"We estimated the effect of {words.exposure} on {words.outcome} by the Bayesian "
            "instrumental-variable method of Qu, Schmid and Liu, with the assignment as the "
            "instrument."
        )
    yield from _equations(result)
    yield from _carryover(result)
    yield _errors(result)
    if any(fit.priors and fit.priors.period_share_range for fit in models):
        yield (
            "To allow for good and bad periods (period noise), a share of the autoregression's "
            f"variance carried over from {words.step} to {words.step} within a period, and none of "
            "that share into the next period."
        )
    compliant = {fit.participant for fit in models if fit.exposure_equation is False}
    if compliant and not words.is_assignment_only:
        people = counted(len(compliant), "participant")
        who = "who always complied"
        if is_by_period:
            who += ", or whose exposure never changed within a period"
        yield f"For {people} {who}, the fit alone had no exposure equation."
    yield from _covariates(result)
    yield from _pooling(result)
