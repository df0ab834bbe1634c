"""A fit's summaries as rows of the results tables."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.inference.posterior import Estimates, Posterior
from nof1iv_cli.inference.sample import Summary
from nof1iv_cli.model.checks import Check
from nof1iv_cli.model.estimands import bounded_exp
from nof1iv_cli.model.problem import Problem, comparator_days
from nof1iv_cli.results.tables import Row


def _prefixed(prefix: str, summary: Summary) -> Row:
    return {f"{prefix}_{name}": value for name, value in _summary(summary).items()}


def _summary(summary: Summary) -> Row:
    return vars(summary) | {"mcse": summary.mcse_mean}


def _about(estimates: Estimates) -> Row:
    return {"level": estimates.subject.level, "participant": estimates.subject.participant}


def odds_ratio_rows(posterior: Posterior, problem: Problem) -> Iterator[Row]:
    """Each has the difference in means too, for the tables of refits."""
    for estimates in posterior.estimates:
        trials = estimates.subject.trials
        if problem.comparator:
            used = sum(t.tally(comparator_days(t, problem.comparator)[1]) for t in trials)
        else:
            used = sum(trial.tally(trial.recorded) for trial in trials)
        for name, log_or in estimates.log_odds_ratios.items():
            ratios = bounded_exp(np.array([log_or.median, log_or.lower, log_or.upper])).tolist()
            yield {
                **_about(estimates),
                "estimand": name,
                "events": sum(trial.events for trial in trials),
                "days": sum(trial.outcome_days for trial in trials),
                **dict(zip(("or_median", "or_lower", "or_upper"), ratios, strict=True)),
                **_prefixed("log_or", log_or),
                **_prefixed("difference", estimates.differences[name]),
                "p_or_gt_1": log_or.p_positive,
                "rhat": log_or.rhat,
                "ess_bulk": log_or.ess_bulk,
                "days_used": used,
            }


def risk_rows(posterior: Posterior) -> Iterator[Row]:
    for estimates in posterior.estimates:
        for name, contrast in estimates.subject.contrasts.items():
            for measure, draws in contrast.measures().items():
                interval = vars(posterior.sample.interval(draws))
                yield {**_about(estimates), "estimand": name, "measure": measure, **interval}


def effect_rows(posterior: Posterior, important: float | None) -> Iterator[Row]:
    sample = posterior.sample
    for estimates in posterior.estimates:
        for name, contrast in estimates.subject.contrasts.items():
            row = _about(estimates) | {"estimand": name} | _summary(estimates.differences[name])
            for side, regime in (("with", contrast.regime), ("without", contrast.reference)):
                interval = vars(sample.interval(regime.mean))
                row |= {f"{side}_{end}": interval[end] for end in ("lower", "median", "upper")}
            if important is not None:
                row["p_important_rise"] = sample.chance(contrast.difference >= important)
                row["p_important_fall"] = sample.chance(contrast.difference <= -important)
            yield row


def parameter_rows(posterior: Posterior) -> Iterator[Row]:
    for estimates in posterior.estimates:
        for name, summary in estimates.parameters.items():
            yield {**_about(estimates), "parameter": name, **vars(summary)}


def check_rows(level: str, participant: str, checks: dict[str, Check]) -> Iterator[Row]:
    for name, check in checks.items():
        observed = float(check.observed.mean())
        yield {
            "level": level,
            "participant": participant,
            "statistic": name,
            "observed": round(observed) if observed.is_integer() else observed,
            "p_value": check.p_value,
        }
