"""What casts doubt on the headline: its cross-check, the comparison, and Monte Carlo error."""

import math
from collections.abc import Collection, Iterator

from nof1iv_cli.model.design_based import DesignEstimate
from nof1iv_cli.model.design_based.regression import critical_value
from nof1iv_cli.results.conclusions.concern import LEVEL, Concern
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.run import FitEstimates

# An end this few Monte Carlo standard errors from no effect could cross it under another seed.
_BORDERLINE = 2


def is_borderline(estimate: Estimate) -> bool:
    ends = zip(estimate.values[1:], estimate.errors[1:], strict=True)
    return any(abs(estimate.position(end)) < _BORDERLINE * error for end, error in ends)


def differs(main: Estimate, robust: Estimate) -> bool:
    gap = abs(main.position(main.median) - robust.position(robust.median))
    return main.side != robust.side or gap > main.sd


def lies_outside(value: float, comparison: DesignEstimate, tests: int = 1) -> bool:
    """Says whether a value is outside the comparison's interval, widened for several `tests`."""
    if not (comparison.has_interval and comparison.df) or comparison.estimate is None:
        return False
    stretch = critical_value(comparison.df, 1 - LEVEL / tests) / critical_value(comparison.df, 0.95)
    below, above = (stretch * (end - comparison.estimate) for end in comparison.ends)
    return not below <= value - comparison.estimate <= above


def _against_cross_check(run: FitEstimates, effect: Effect) -> Iterator[Concern]:
    main = run.estimate(effect)
    about = (effect.who, effect.approach, effect.pair)
    deciding = [main]
    for check in run.cross_checks(effect):
        if not (check and check.converged):
            yield Concern("cross_check_failed", *about)
            continue
        robust = run.estimate(check)
        if differs(main, robust):
            yield Concern("cross_check_differs", *about, estimates=(main, robust))
        if main.side != "uncertain":
            deciding.append(robust)
    if any(map(is_borderline, deciding)):
        yield Concern("borderline", *about)


def _against_comparison(run: FitEstimates, effect: Effect, tests: int) -> Iterator[Concern]:
    comparison, assigned = run.comparison(effect.who, effect.pair), run.sibling(effect, "itt_joint")
    found = comparison.itt
    if not assigned or found.estimate is None:
        return
    model = assigned.on("ratio" if comparison.scale == "log_ratio" else "difference")
    if lies_outside(model.position(model.median), found, tests):
        ends = (found.estimate, *found.ends)
        plain = type(model)(*(map(math.exp, ends) if comparison.scale == "log_ratio" else ends))
        yield Concern(
            "design_based_differs", effect.who, effect.approach, effect.pair, (), (model, plain)
        )


def in_headline(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Concern]:
    """A pooled fit is judged as a whole. Where the data say nothing, that is all to know."""
    is_pooled = run.headline.pooling == "meta"
    subjects = [None] if is_pooled else [trial.participant for trial in run.trials]
    for who in subjects:
        is_informed = (run.subject if who is None else who) not in uninformative
        for pair in run.pairs:
            effect = run.effect(who, pair=pair)
            if is_informed and effect and effect.converged:
                yield from _against_cross_check(run, effect)
                yield from _against_comparison(run, effect, len(subjects))
