"""The one rule for a finding: the model must show the effect, and the design must confirm it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from nof1iv_cli.design.units import DesignComparison, DesignEstimate
from nof1iv_cli.results.records import (
    Direction,
    Effect,
    Finding,
    Pair,
    Reason,
    Side,
    Verdict,
    side_of,
)
from nof1iv_cli.results.run import FitEstimates
from nof1iv_cli.results.warnings import arms_with_outcomes

# With so few degrees of freedom, a t interval is at least 40% wider than a normal one.
FEW_DEGREES_OF_FREEDOM = 4
# With one, the error rests on a single contrast, such as that between two pairs of periods.
LEAST_DEGREES_OF_FREEDOM = 2
_DIRECTIONS: dict[Side, Direction] = {"higher": "rise", "lower": "fall", "uncertain": ""}


def _has_enough_units(found: DesignEstimate) -> bool:
    return (found.df or 0) >= LEAST_DEGREES_OF_FREEDOM


@dataclass(frozen=True)
class Evidence:
    """All that a verdict rests on.

    `model` is the side of the headline's interval, or None if its fit did not converge.
    `cross_checks` is likewise, and is empty where none is due. `itt_joint` is the median of the
    model's difference for that estimand, which is the comparison's. `comparison` is the
    design-based one of the same subject and arms. `differences` holds the headline's interval and
    any cross-check's, as differences in the outcome's units.
    """

    model: Side | None
    cross_checks: tuple[Side | None, ...] = ()
    itt_joint: float = math.nan
    comparison: DesignComparison | None = None
    is_uninformative: bool = False
    has_failed: bool = False
    differences: tuple[tuple[float, float], ...] = ()
    important_difference: float | None = None

    @property
    def comparison_side(self) -> Side | None:
        """Gives None where the comparison has no interval."""
        found = self.comparison.itt if self.comparison else None
        if found is None or not found.has_interval:
            return None
        return side_of(*found.judged_ends) if _has_enough_units(found) else "uncertain"


class Judgement(NamedTuple):
    verdict: Verdict
    direction: Direction
    reason: Reason
    comparison_direction: Direction


def claim(*sides: Side | None) -> Side:
    """Says what the model shows, from the sides of the headline fit and of any cross-check.

    A fit that failed or did not converge is None, and shows nothing.
    """
    return sides[0] if sides[0] and len(set(sides)) == 1 else "uncertain"


def _why_the_model_shows_none(evidence: Evidence) -> Reason | None:
    if evidence.is_uninformative:
        return "uninformative"
    if evidence.has_failed:
        return "fit_failed"
    if evidence.model is None:
        return "unconverged"
    if evidence.model == "uncertain":
        is_clear = evidence.comparison_side in ("higher", "lower")
        return "comparison_alone" if is_clear else "no_clear_effect"
    if claim(evidence.model, *evidence.cross_checks) == "uncertain":
        return "cross_check_unconfirmed"
    return None


def _why_the_design_cannot_confirm(evidence: Evidence) -> Reason | None:
    if evidence.comparison and evidence.comparison.one_order:
        return "one_order" if evidence.comparison.order_is_known else "unknown_order"
    compared = evidence.comparison_side
    if evidence.comparison is None or compared is None:
        return "no_comparison"
    if compared == "uncertain":
        found = evidence.comparison.itt
        if _has_enough_units(found) and side_of(*found.ends) != "uncertain":
            return "too_early"
        return "few_units" if (found.df or 0) <= FEW_DEGREES_OF_FREEDOM else "comparison_unclear"
    if compared != side_of(evidence.itt_joint, evidence.itt_joint):
        return "comparison_opposes"
    return None


def _rules_out_an_important_effect(evidence: Evidence) -> bool:
    """Where everyone had one order, time could hide an effect as well as pass for one."""
    comparison, size = evidence.comparison, evidence.important_difference
    if size is None or comparison is None or comparison.one_order or not evidence.differences:
        return False
    if evidence.is_uninformative or None in (evidence.model, *evidence.cross_checks):
        return False
    intervals = (*evidence.differences, comparison.effect_ends)
    return all(-size < lower and upper < size for lower, upper in intervals)


def judge(evidence: Evidence) -> Judgement:
    compared = _DIRECTIONS[evidence.comparison_side or "uncertain"]
    direction = _DIRECTIONS[claim(evidence.model)]
    unshown = _why_the_model_shows_none(evidence)
    reason = unshown or _why_the_design_cannot_confirm(evidence)
    if reason is None:
        return Judgement("shown", direction, "confirmed", compared)
    if _rules_out_an_important_effect(evidence):
        return Judgement("negligible", "", "ruled_out", compared)
    if unshown:
        return Judgement("unsettled", "", reason, compared)
    return Judgement("suggested", direction, reason, compared)


def could_settle(comparison: DesignComparison, important_difference: float | None = None) -> bool:
    """Says whether the verdict would be shown or negligible, if the model agreed."""
    side = Evidence(None, comparison=comparison).comparison_side or "uncertain"
    agreeing = Evidence(
        model=side,
        itt_joint=1 if side == "higher" else -1,
        comparison=comparison,
        differences=((0, 0),),
        important_difference=important_difference,
    )
    return judge(agreeing).verdict in ("shown", "negligible")


def _converged_side(run: FitEstimates, effect: Effect | None) -> Side | None:
    """Gives None where the fit failed or did not converge."""
    return run.estimate(effect).side if effect and effect.converged else None


def _evidence(run: FitEstimates, who: str | None, pair: Pair, is_uninformative: bool) -> Evidence:
    effect, comparison = run.effect(who, pair=pair), run.comparison(who, pair)
    assigned = run.sibling(effect, "itt_joint") if effect else None
    cross_checks = run.cross_checks(effect) if effect else []
    return Evidence(
        model=_converged_side(run, effect),
        cross_checks=tuple(_converged_side(run, robust) for robust in cross_checks),
        itt_joint=assigned.difference.median if assigned else math.nan,
        comparison=comparison,
        is_uninformative=is_uninformative,
        has_failed=effect is None,
        differences=tuple(one.difference.values[1:] for one in (effect, *cross_checks) if one),
        important_difference=run.model.important_difference,
    )


def findings(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Finding]:
    """Judges the headline analysis: each pair of arms, for a pooled series and for each person.

    `uninformative` are those whose own data cannot show an effect.
    """
    subjects: list[str | None] = [trial.participant for trial in run.trials]
    if run.headline.pooling == "meta":
        subjects.insert(0, None)
    for who in subjects:
        is_silent = (run.subject if who is None else who) in uninformative
        own = [trial for trial in run.trials if who in (None, trial.participant)]
        had = arms_with_outcomes(own)
        for pair in run.pairs:
            is_uninformative = is_silent or not had.issuperset(pair)
            effect = run.effect(who, pair=pair)
            judgement = judge(_evidence(run, who, pair, is_uninformative))
            yield Finding(
                level=run.series_level if who is None else "participant",
                participant=who or "",
                method=run.headline.method,
                pooling=run.headline.pooling,
                converged=bool(effect and effect.converged),
                confounding=effect.confounding if effect else "",
                arm=pair.arm,
                against=pair.against,
                verdict=judgement.verdict,
                direction=judgement.direction,
                reason=judgement.reason,
                comparison_direction=judgement.comparison_direction,
                significance=run.comparison(who, pair).significance,
            )
