"""A run's verdicts: one for each pair of arms, for each person and for a pooled series."""

import math
from collections.abc import Collection, Iterator

from nof1iv_cli.results.conclusions.data_concerns import arms_with_outcomes
from nof1iv_cli.results.conclusions.verdict import Evidence, judge
from nof1iv_cli.results.records.conclusions import Finding
from nof1iv_cli.results.records.estimate import Side
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.records.run import FitEstimates


def shown_side(run: FitEstimates, effect: Effect | None) -> Side | None:
    """None where the fit failed or did not converge."""
    return run.estimate(effect).side if effect and effect.converged else None


def _evidence(run: FitEstimates, who: str | None, pair: Pair, is_uninformative: bool) -> Evidence:
    effect, comparison = run.effect(who, pair=pair), run.comparison(who, pair)
    assigned = run.sibling(effect, "itt_joint") if effect else None
    cross_checks = run.cross_checks(effect) if effect else []
    return Evidence(
        model=shown_side(run, effect),
        cross_checks=tuple(shown_side(run, robust) for robust in cross_checks),
        itt_joint=assigned.difference.median if assigned else math.nan,
        comparison=comparison,
        is_uninformative=is_uninformative,
        has_failed=effect is None,
        differences=tuple(one.difference.values[1:] for one in (effect, *cross_checks) if one),
        important_difference=run.model.important_difference,
    )


def findings(run: FitEstimates, uninformative: Collection[str | None]) -> Iterator[Finding]:
    """Of the headline analysis. `uninformative` are those whose own data cannot show an effect."""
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
            )
