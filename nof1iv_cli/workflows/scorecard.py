"""One scenario of a study: its replicates' rows, and the scores that they add up to."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from nof1iv_cli.model.estimands import ESTIMANDS
from nof1iv_cli.results.tables import Row
from nof1iv_cli.simulation.effects import DIFFERENCE
from nof1iv_cli.simulation.scores import Average, Score, finding_side, p_value_row
from nof1iv_cli.workflows.analysis import Method, model_of
from nof1iv_cli.workflows.replicate import ReplicateTask, headline_name

CROSS_CHECK = "cross_check_"


def _targets(method: Method, name: str) -> list[str]:
    """The truths that an estimate is scored against."""
    estimand = name.removesuffix(DIFFERENCE)
    targets = [estimand, "dd", "ud"] if estimand in ("itt", "at", "pp") else [estimand]
    if method == "itt":
        # The regression on assignment estimates the joint form.
        targets.insert(1, "itt_joint")
    return [target + name.removeprefix(estimand) for target in targets]


class _Fits:
    """One way of fitting, over the replicates. A cross-check's names have a `prefix`."""

    def __init__(self, about: Row, method: Method, prefix: str = "") -> None:
        self.about, self.method, self.prefix = about, method, prefix
        estimands = ("dd",) if prefix else ESTIMANDS if method in ("nco", "co") else (method,)
        self.names = [name + kind for kind in ("", DIFFERENCE) for name in estimands]
        self.statuses: Counter[str] = Counter()
        self.scores = defaultdict(
            Score, {(name, t): Score() for name in self.names for t in _targets(method, name)}
        )
        self.p_values: dict[str, list[float]] = defaultdict(list)

    def add(self, replicate: int, result: Row, truths: dict[str, float]) -> Iterator[Row]:
        self.statuses[result["status"]] += 1
        row = result | self.about | {"replicate": replicate}
        if result["status"] == "failed":
            yield from (row | {"estimand": self.prefix + name} for name in self.names)
            return
        unscored = tuple(result.get("unscored", ()))
        truths = {name: value for name, value in truths.items() if not name.startswith(unscored)}
        for name, (mean, sd, lower, upper) in result["estimates"].items():
            if self.prefix and name not in self.names:
                continue
            estimate = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
            yield row | {"estimand": self.prefix + name, "truth": truths.get(name), **estimate}
            for target in _targets(self.method, name):
                self.scores[name, target].add(truths.get(target, math.nan), mean, lower, upper)
        for statistic, p_value in result.get("p_values", {}).items():
            self.p_values[statistic].append(p_value)

    @property
    def counts(self) -> Row:
        statuses = {name: self.statuses[name] for name in ("failed", "unconverged")}
        return {"replicates": self.statuses.total(), **statuses}

    def summary(self) -> Iterator[Row]:
        for (name, target), score in self.scores.items():
            names = {"estimand": self.prefix + name, "target": self.prefix + target}
            yield self.about | self.counts | names | score.row()


class Scorecard:
    def __init__(self, first: ReplicateTask) -> None:
        self.scenario, self.estimand = first.scenario, headline_name(first.model)
        self.fits = [
            _Fits(
                {
                    "scenario": self.scenario.name,
                    "model": model_of(method, first.model.outcome),
                    "prior": prior,
                },
                method,
            )
            for prior, method in first.fits()
        ]
        self.cross_check = _Fits(self.fits[0].about, self.fits[0].method, CROSS_CHECK)
        self.shows_effect, self.is_false = Average(), Average()

    def add(self, replicate: int, results: list[Row], truths: dict[str, float]) -> Iterator[Row]:
        for fits, result in zip(self.fits, results, strict=True):
            yield from fits.add(replicate, result, truths)
        headline = results[0]
        if "cross_check" in headline:
            yield from self.cross_check.add(replicate, headline["cross_check"], truths)
        if headline["status"] != "failed":
            self.shows_effect.add(finding_side(headline, self.estimand) != "uncertain")
            truth = truths[self.estimand]
            self.is_false.add(finding_side(headline, self.estimand, truth) != "uncertain")

    def summary(self) -> Iterator[Row]:
        scenario = self.scenario
        size = {"days": scenario.days, "participants": scenario.participants}
        for fits in (*self.fits, self.cross_check):
            if fits.statuses:
                yield from (row | size | {"rho": scenario.parameters.rho} for row in fits.summary())

    def finding(self) -> Row:
        row = self.fits[0].about | self.fits[0].counts | {"estimand": self.estimand}
        row["cross_checked"] = self.cross_check.statuses.total()
        for name, average in ("shows_effect", self.shows_effect), ("false_finding", self.is_false):
            row |= {name: average.mean, f"{name}_mcse": average.mcse}
        return row

    def predictive(self) -> Iterator[Row]:
        for fits in self.fits:
            for statistic, p_values in fits.p_values.items():
                yield fits.about | {"statistic": statistic} | p_value_row(p_values)
