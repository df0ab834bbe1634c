"""A fit's summaries as rows of the results tables."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from nof1iv_cli.inference.posterior import Estimates, Posterior
from nof1iv_cli.model.checks import Check
from nof1iv_cli.model.estimands import bounded_exp
from nof1iv_cli.model.problem import ProbitProblem, Problem, comparator_days
from nof1iv_cli.results.tables import Row


def _about(estimates: Estimates) -> Row:
    return {"level": estimates.subject.level, "participant": estimates.subject.participant}


def odds_ratio_rows(posterior: Posterior, problem: Problem) -> Iterator[Row]:
    for estimates in posterior.estimates:
        trials = estimates.subject.trials
        if isinstance(problem, ProbitProblem):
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
                "log_or_mean": log_or.mean,
                "log_or_sd": log_or.sd,
                "p_or_gt_1": log_or.p_positive,
                "rhat": log_or.rhat,
                "ess_bulk": log_or.ess_bulk,
                "log_or_mcse": log_or.mcse_mean,
                "days_used": used,
            }


def risk_rows(posterior: Posterior) -> Iterator[Row]:
    for estimates in posterior.estimates:
        for name, contrast in estimates.subject.contrasts.items():
            for measure, draws in contrast.measures().items():
                lower, median, upper = posterior.sample.interval(draws).tolist()
                interval = {"median": median, "lower": lower, "upper": upper}
                yield {**_about(estimates), "estimand": name, "measure": measure, **interval}


def parameter_rows(posterior: Posterior) -> Iterator[Row]:
    for estimates in posterior.estimates:
        for name, summary in estimates.parameters.items():
            yield {**_about(estimates), "parameter": name, **asdict(summary)}


def check_rows(level: str, participant: str, checks: dict[str, Check]) -> Iterator[Row]:
    for name, check in checks.items():
        observed = float(check.observed.mean())
        yield {
            "level": level,
            "participant": participant,
            "statistic": name,
            "observed": observed if name == "deviance" else round(observed),
            "p_value": check.p_value,
        }
