"""The methods section, for the settings that were used."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from string import ascii_uppercase

import numpy as np

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.data import Coding
from nof1iv_cli.design.units import ComparisonSettings
from nof1iv_cli.diary.trial import MISSING, UNNAMED_ARMS
from nof1iv_cli.model.cuts import MOST_LEVELS
from nof1iv_cli.model.defaults import suggests_carryover
from nof1iv_cli.model.parameters import DEGREES_OF_FREEDOM
from nof1iv_cli.report import prose
from nof1iv_cli.report.finding import REGRESSORS
from nof1iv_cli.results.numbers import number, plain
from nof1iv_cli.results.records import Attempt, FitRecord, Period, PriorsUsed, Range
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import listed
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT
from nof1iv_cli.text import counted

# For the methods: what the manifest says was run, and on what.

_RULES = {
    "nuts": f"every R-hat was below {RHAT_LIMIT}, every bulk effective sample size was at least "
    f"{LEAST_ESS}, and no transition diverged",
    "importance": f"Pareto k was below {PARETO_K_LIMIT} and the weights' effective sample size was "
    f"at least {LEAST_ESS}",
}
_ALGORITHMS = {
    "nuts": "the No-U-Turn sampler, started from a pilot approximation,",
    "importance": "Pareto-smoothed importance sampling",
}
_FAULTS = {"unconverged": "did not converge", "failed": "failed", "no_data": "had no data"}


def _run(attempt: Attempt) -> str:
    if attempt.algorithm == "importance":
        return f"{attempt.proposals:,} proposals"
    chains, draws = counted(attempt.chains, "chain"), counted(attempt.draws, "draw")
    return f"{chains} of {draws} after {attempt.warmup:,} warm-up iterations"


def _sampling(sampled: Sequence[FitRecord]) -> Iterator[str]:
    for algorithm, name in _ALGORITHMS.items():
        if fits := [fit for fit in sampled if fit.algorithm == algorithm]:
            runs = Counter(_run(fit.attempts[-1]) for fit in fits)
            sizes = [f"{run} in {n:,}" for run, n in runs.items()] if len(runs) > 1 else runs
            yield (
                f"We used {name} for {counted(len(fits), 'fit')} ({'; '.join(sizes)}), and "
                f"required that {_RULES[algorithm]}."
            )
    if fell_back := sum(fit.attempts[0].algorithm != fit.algorithm for fit in sampled):
        yield (
            f"In {counted(fell_back, 'fit')}, importance sampling was tried first and failed its "
            "checks."
        )
    # A refit on a finer grid is another attempt too, but keeps the sampler's settings.
    retried = sum(
        len({one.target_acceptance for one in fit.attempts if one.algorithm == "nuts"}) > 1
        for fit in sampled
    )
    if retried:
        yield f"We reran {counted(retried, 'fit')} with smaller steps after a failed check."


def _integration(sizes: set[int]) -> str:
    """A size of 0 stands for the filter that needs no grid."""
    ways = ["by a moment-matching filter, checked against a grid"] if 0 in sizes else []
    if nodes := sorted(sizes - {0}):
        size = f"{nodes[0]} to {nodes[-1]}" if len(nodes) > 1 else nodes[0]
        ways.append(f"on {size} grid points, checked against more")
    return f"The autoregression was integrated out {', or '.join(ways)}."


def _software(result: FitResult) -> str:
    made = result.provenance
    libraries = [f"{name} {v}" for name, v in made.libraries.items() if "nof1iv" not in name]
    return (
        f"The analysis used nof1iv {made.version} with seed {result.config.sampler.seed}, on "
        f"Python {made.python} with {listed(libraries)}."
    )


def computation_sentences(result: FitResult) -> Iterator[str]:
    if any(fit.is_comparator for fit in result.fits):
        yield (
            f"For comparison, the supplementary tables have plain regressions, which take "
            f"{result.words.step}s as independent."
        )
    every = [*result.fits, *result.cross_check_fits]
    sampled = [fit for fit in every if fit.attempts]
    yield from _sampling(sampled)
    grids = [fit.attempts[-1].grid for fit in sampled if not fit.is_comparator]
    if any(grids) and result.model.serial != "none":
        yield _integration({grid.nodes for grid in grids if grid})
    statuses: Counter[str] = Counter(fit.status for fit in every)
    if found := [f"{statuses[name]:,} {verb}" for name, verb in _FAULTS.items() if statuses[name]]:
        yield f"Of {counted(len(every), 'fit')}, {listed(found)}."
    else:
        yield "Every fit converged."
    yield _software(result)


# For the methods: each rule by which the table became the data that were analysed.

_DUPLICATES = {
    "first": "the first was kept",
    "last": "the last was kept",
    "any": "an exposure or event in any of them counted",
    "mean": "the outcome was their mean",
    "sum": "the outcome was their sum",
}
_STEPS = {
    "week": "Each record was placed in the nearest whole week from the participant's first.",
    "row": "Each row was one {step}, in order of time, and these were taken as evenly spaced.",
}


def _any_of(labels: tuple[str, ...]) -> str:
    return " or ".join(map(quoted, labels))


def _coding(role: str, coding: Coding) -> Iterator[str]:
    if coding.threshold is not None:
        is_low = coding.at_most is not None
        given = coding.at_most if is_low else coding.at_least
        limit = quoted(given) if isinstance(given, str) else f"{given:g}"
        yield f"The {role} counted as present at {limit} or {'less' if is_low else 'more'}."
    meanings = (("present", coding.one), ("absent", coding.zero))
    if said := [f"{meaning} for {_any_of(labels)}" for meaning, labels in meanings if labels]:
        yield f"The {role} counted as {listed(said)}."


def _scale(result: FitResult) -> Iterator[str]:
    scale, coding = result.words.scale, result.config.data.values.outcome
    if not scale:
        yield from _coding("outcome", coding)
        return
    if coding.levels:
        yield (
            f"The outcome's levels, {listed(list(map(quoted, coding.levels)))}, scored 0, 1 and "
            "so on."
        )
    values = np.unique(np.concatenate([t.values[t.outcome != MISSING] for t in result.trials]))
    if result.fitted_family.has_levels and len(values) > MOST_LEVELS and not coding.levels:
        yield (
            f"Where a fit had more than {MOST_LEVELS} values, they were grouped into at most "
            f"{MOST_LEVELS} levels of near-equal counts, each scored by its mean."
        )
    if result.has_named_event:
        yield f"Odds ratios and risks are for {result.words.event}; the data were not cut there."


def _missing(result: FitResult) -> Iterator[str]:
    weight, step = result.model.missing_weight, result.words.step
    if labels := result.config.data.missing:
        yield f"Besides blanks and the usual codes, {_any_of(labels)} meant a missing value."
    what = "outcomes" if result.words.is_assignment_only else "exposures and outcomes"
    if weight == 1:
        yield f"Any missing {what} were assumed missing at random, and summed out."
    else:
        yield (
            f"Missing {what} were summed out, assuming that an outcome was {weight:g} times as "
            f"likely to go unrecorded on an exposed {step} with an event as on any other."
        )


def _data_rules_covariates(result: FitResult) -> Iterator[str]:
    if not (result.model.covariates.names or result.model.modifiers):
        yield f"No {'other ' if result.model.trend else ''}covariates were included."
        return
    kinds = "Covariates and modifiers" if result.model.modifiers else "Covariates"
    yield (
        f"{kinds} with two values or with text values became indicators; others were "
        "standardised within each fit."
    )
    if any("was dropped" in note for fit in result.fits for note in fit.notes):
        yield "A covariate that was constant within a fit was dropped from it."
    if result.config.data.missing_covariates == "mean":
        yield "Any missing covariate was given the participant's mean."


def data_rules_sentences(result: FitResult) -> Iterator[str]:
    data, step = result.config.data, result.words.step
    if data.keep:
        kept = [f"{quoted(column)} was {_any_of(labels)}" for column, labels in data.keep.items()]
        yield f"Only rows in which {listed(kept)} were read."
    if data.step in _STEPS:
        yield _STEPS[data.step].format(step=step)
    if data.duplicates in _DUPLICATES:
        yield f"Where one {step} had several rows, {_DUPLICATES[data.duplicates]}."
    if result.words.arms == UNNAMED_ARMS:
        yield from _coding("assignment", data.values.assignment)
    yield from _coding("exposure", data.values.exposure)
    yield from _scale(result)
    if other := data.values.assignment.other:
        unexposed = ", and counted as unexposed for carryover" if "co" in result.model.type else ""
        yield f"{step.capitalize()}s under {_any_of(other)} were left out{unexposed}."
    if result.dataset.flow.unknown_assignment:
        yield (
            f"A {step} whose assignment was neither recorded nor settled by its period was left "
            "out."
        )
    if washout := result.model.washout:
        yield (
            f"As a washout, outcomes for {result.words.steps(washout)} from each change "
            "of assignment counted as missing."
        )
    yield from _missing(result)
    yield from _data_rules_covariates(result)


# For the methods: the periods, how they were ordered, and how many questions were asked.

# A longer order is left to the table of periods.
_MOST_LISTED = 24


def _periods_by_person(result: FitResult) -> list[list[Period]]:
    found: dict[str, list[Period]] = {}
    for period in result.periods:
        if period.assignment >= 0:
            found.setdefault(period.participant, []).append(period)
    return list(found.values())


def _usual(sizes: Collection[int], noun: str) -> str:
    """As in "6 periods", or "4 to 6 periods (most often 6)"."""
    if min(sizes) == max(sizes):
        return counted(min(sizes), noun)
    ((commonest, times),) = Counter(sizes).most_common(1)
    often = f" (most often {commonest:,})" if times > len(sizes) / 2 else ""
    return f"{min(sizes):,} to {counted(max(sizes), noun)}{often}"


def _order(result: FitResult, people: Sequence[Sequence[Period]]) -> Iterator[str]:
    words = result.words
    orders = {tuple(period.assignment for period in own) for own in people}
    longest = max(orders, key=len)
    letters = "".join(ascii_uppercase[arm] for arm in longest[:_MOST_LISTED])
    key = listed(
        [
            f"{letter} is {words.arm(arm)}"
            for letter, arm in zip(ascii_uppercase, words.arms, strict=False)
        ]
    )
    order = f"{letters}{' and so on' if longest[_MOST_LISTED:] else ''}, where {key}"
    is_fixed = all(result.comparison(result.subject, pair).one_order for pair in result.pairs)
    if block := result.config.data.randomisation.block:
        yield f"The order of the arms was randomised in blocks of {block} periods."
    if not result.order_is_known:
        yield (
            "The data gave no times or periods, so the order of the arms is unknown. The rows were "
            "taken in the file's order."
        )
    elif not result.is_series:
        yield f"The order{'' if block else ', taken as random,'} was {order}."
    elif is_fixed:
        yield f"Everyone had the arms in the same, fixed order: {order}."
    elif not block:
        yield "The order of the arms differed between participants, and was taken as random."


def design_sentences(result: FitResult) -> Iterator[str]:
    words, people = result.words, _periods_by_person(result)
    arms = listed([words.arm(arm) for arm in words.arms])
    if not (words.has_calendar and people):
        yield f"The data were tallies of {words.step}s, each assigned to one of {arms}."
    else:
        who = "The participant"
        if result.is_series:
            who = f"Each of {len(result.trials):,} participants"
        lengths = [period.days_scheduled for own in people for period in own]
        yield (
            f"{who} had {_usual(list(map(len, people)), 'period')} of "
            f"{_usual(lengths, words.step)}. The arms were {arms}."
        )
        if not any(trial.schedule.period_names for trial in result.trials):
            yield "No periods were recorded, so each run of one arm counts as one."
        yield from _order(result, people)
    if result.dataset.has_schedule:
        yield "Assignments were taken from the randomisation list."
    if interim := prose.interim(result):
        yield interim
    if protocol := result.dataset.protocol:
        yield protocol.sentence


def multiplicity(results: Sequence[FitResult]) -> Iterator[str]:
    outcomes = [result.words.outcome for result in results]
    yield f"Each outcome was analysed on its own: {listed(outcomes)}."
    yield "Nothing is adjusted for the number of outcomes."


# For the methods: the estimands, the design-based comparison and the rule for a finding.


def _estimands(result: FitResult) -> Iterator[str]:
    words = result.words
    yield from prose.estimand(result)
    if not words.is_assignment_only:
        yield (
            "We also estimated the effect of usual use (the exposure chosen when assigned to it) "
            "against none, and that of the assignment."
        )
    elif result.model.direct_effect:
        yield "It leaves out the assignment's direct effect, which a second estimand includes."
    if "co" in result.model.type:
        yield "With carryover, effects are those that hold once it has built up."
    if result.is_of_typical_person:
        yield "The population's ratio is that of the typical person."
    yield "Estimates are posterior medians with equal-tailed 95% intervals."
    if result.model.important_difference:
        yield f"A difference of {prose.important_size(words)} counted as important."


def _comparison(result: FitResult) -> Iterator[str]:
    words, whole = result.words, result.comparison(result.subject)
    own = result.comparison(result.trials[0].participant)
    units = f"outcome on each {words.step}" if own.unit == "days" else "mean outcome in each period"
    text = f"regressed {'their' if result.is_series else 'the'} {units} on the arm"
    if len(words.arms) > 2:
        text += ", with all the arms in one regression"
    if result.config.data.randomisation.block:
        text += ", within blocks"
    if own.regressor:
        text += f", adjusting for {REGRESSORS[own.regressor]}"
    if result.is_series:
        how = "averaged people's own differences between arms"
        if whole.scale == "log_ratio":
            how = (
                "found the ratio of rates at which each person's share of events under an arm was, "
                "on average, as expected"
            )
        adjusted = f", adjusting for {REGRESSORS[whole.regressor]}" if whole.regressor else ""
        text = f"{how}{adjusted}. For each person's verdict, it {text}"
    yield f"A design-based comparison, which needs no model of the {words.step}s, {text}."
    if covariates := ComparisonSettings.of(result.model).covariates:
        yield f"It first took out the effects of {listed(covariates)}, estimated within periods."
    is_tested = whole.itt.p_randomisation is not None and not whole.one_order
    interval = "an interval that inverts a t-test" if whole.scale == "log_ratio" else "a t interval"
    yield f"It has {'a randomisation test and ' if is_tested else ''}{interval}."
    if whole.wald and any(fit.exposure_by_period for fit in result.headline_fits):
        yield (
            "To allow for adherence, we divided it by the same comparison of the exposure (the "
            "Wald estimate), with Fieller's interval."
        )


def inference_sentences(result: FitResult) -> Iterator[str]:
    yield from _estimands(result)
    yield from _comparison(result)
    if result.cross_check_fits:
        freer = ["confounding of either sign", "other priors"]
        if result.model.serial != "none":
            freer.append("serial correlation apart from the confounder")
        if any(fit.priors and fit.priors.period_share_range for fit in result.cross_check_fits):
            freer.append("period noise")
        if result.headline.pooling == "meta" and result.series_level == "population":
            freer.append("correlated baselines")
        yield (
            "As a cross-check, we repeated the main analysis under a robust model, with "
            f"{', '.join(freer[:-1])} and {freer[-1]}."
        )
    models = "both models' intervals" if result.cross_check_fits else "the model's interval"
    yield (
        f"An effect counted as shown if {models} and the comparison's excluded no effect, on the "
        "same side, and the comparison had at least two degrees of freedom. It counted as only "
        "suggested if the comparison did not confirm it"
        f"{', or if everyone had the arms in one order' if result.is_series else ''}."
    )
    if result.model.important_difference:
        yield (
            f"An effect that was not shown counted as negligible if {models} and the comparison's "
            "lay within the important difference of no effect."
        )
    if len(result.pairs) > 1:
        yield f"Nothing is adjusted for the number of pairs of arms ({len(result.pairs)})."


# For the methods: the model.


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


def _model_covariates(result: FitResult) -> Iterator[str]:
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


def model_sentences(result: FitResult) -> Iterator[str]:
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
    yield from _model_covariates(result)
    yield from _pooling(result)


# For the methods: the priors, as the manifest says that each fit had them.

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


def priors_sentences(result: FitResult) -> Iterator[str]:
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


# The methods, written from the settings and from what the manifest says was done.
#
# They are for a journal, so they hold no name from the code or the config.

CITATION = (
    "Qu, Schmid and Liu, \N{LEFT DOUBLE QUOTATION MARK}Instrumental Variable Approach to "
    "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP "
    "Study\N{RIGHT DOUBLE QUOTATION MARK}"
)


def _of_analysis(result: FitResult) -> list[Iterable[str]]:
    return [model_sentences(result), inference_sentences(result)]


def _in_detail(result: FitResult) -> list[Iterable[str]]:
    return [data_rules_sentences(result), priors_sentences(result), computation_sentences(result)]


def main(result: FitResult) -> list[str]:
    return [" ".join(part) for part in (design_sentences(result), *_of_analysis(result))]


def details(result: FitResult) -> list[str]:
    """The rules for the data, the priors and the computation."""
    return [" ".join(part) for part in _in_detail(result)]


def of_several(results: Sequence[FitResult], with_details: bool) -> Iterator[str]:
    """What is particular to each outcome, and then what they all share."""
    yield " ".join([*design_sentences(results[0]), *multiplicity(results)])
    each = []
    for result in results:
        parts = _of_analysis(result) + (_in_detail(result) if with_details else [])
        each.append([list(part) for part in parts])
    shared = set.intersection(*({text for part in own for text in part} for own in each))
    for own in each:
        if particular := [text for part in own for text in part if text not in shared]:
            yield " ".join(particular)
    rest = [[text for text in part if text in shared] for part in each[0]]
    rest[0].insert(0, "The rest was the same for every outcome.")
    yield from map(" ".join, filter(None, rest))
