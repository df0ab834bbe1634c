"""For the methods: the estimands, the design-based comparison and the rule for a finding."""

from collections.abc import Iterator

from nof1iv_cli.model.design_based import ComparisonSettings
from nof1iv_cli.report.prose import explanations
from nof1iv_cli.report.prose.comparison import REGRESSORS
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text.names import listed


def _estimands(result: FitResult) -> Iterator[str]:
    words = result.words
    yield from explanations.estimand(result)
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
        yield f"A difference of {explanations.important_size(words)} counted as important."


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


def sentences(result: FitResult) -> Iterator[str]:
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
