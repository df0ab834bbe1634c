"""The result of `fit` or `sensitivity`, which every figure and page is made from.

Its estimates are loaded from the run's tables. Its conclusions are worked out from those, and are
never read from a file.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property

from nof1iv_cli.config.analysis import STEADY_COUNT, FamilyTraits
from nof1iv_cli.diary.trial import MISSING, OTHER
from nof1iv_cli.results.records import (
    Approach,
    Caution,
    Effect,
    Finding,
    FitRecord,
    Method,
    Pair,
    Refit,
)
from nof1iv_cli.results.run import FitEstimates, series_level
from nof1iv_cli.results.schema import TABLES, Fields
from nof1iv_cli.results.tipping import RefitSeries, missing_weight_applies
from nof1iv_cli.results.verdict import findings
from nof1iv_cli.results.warnings import Concern, in_data, in_fits, worded
from nof1iv_cli.results.words import Vocabulary


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult(FitEstimates):
    """One outcome's estimates, with the verdicts and warnings that follow from them."""

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self)

    @property
    def models(self) -> list[Method]:
        """The models that were fitted, the headline's first."""
        return sorted(self.model.type, key=lambda method: method != self.headline.method)

    @property
    def headline_fits(self) -> list[FitRecord]:
        """The pooled fit, or else each person's."""
        return [fit for fit in self.fits if fit.approach == self.headline]

    @property
    def fitted_family(self) -> FamilyTraits:
        """The config's family, unless the headline's counts were all fitted by their levels."""
        is_steady = {fit.steady_count for fit in self.headline_fits if fit.priors} == {True}
        return STEADY_COUNT if is_steady else self.model.family

    @property
    def is_of_typical_person(self) -> bool:
        """Whether the headline is a pooled count's, whose population has only a typical ratio."""
        return self.is_series and self.measure == "ratio" and self.series_level == "population"

    def with_real_averages(self, effect: Effect) -> Effect:
        """Gives the effect whose two means may be quoted beside this one.

        The typical person's ratio, applied to an average rate, gives a rate that nobody has.
        """
        if effect.level == "population" and self.is_of_typical_person:
            return self._effects[effect.key._replace(level="overall")]
        return effect

    @cached_property
    def _in_data(self) -> list[Concern]:
        return list(in_data(self))

    @cached_property
    def uninformative(self) -> frozenset[str | None]:
        """Those whose own data cannot show an effect."""
        return frozenset(concern.who for concern in self._in_data if concern.is_uninformative)

    @cached_property
    def findings(self) -> list[Finding]:
        return list(findings(self, self.uninformative))

    @cached_property
    def _findings(self) -> dict[tuple[str | None, Pair], Finding]:
        return {(finding.who, finding.pair): finding for finding in self.findings}

    def finding(self, who: str | None, pair: Pair | None = None) -> Finding | None:
        """Gives a verdict. Everyone has one, and a series has one if it was pooled."""
        return self._findings.get((who, pair or self.pairs[0]))

    @cached_property
    def warnings(self) -> list[Caution]:
        return worded([*self._in_data, *in_fits(self, self.uninformative)], self)

    def warnings_about(self, who: str | None, approach: Approach | None = None) -> list[Caution]:
        """Lists the warnings about the data, and those about this one analysis."""
        return [w for w in self.warnings if w.is_about(who) and w.approach in (None, approach)]

    @property
    def estimand(self) -> str:
        """Names the estimand that a sensitivity analysis shows. Its table has them all."""
        return self.config.sensitivity.estimand

    def _has_days_to_weigh(self, who: str | None) -> bool:
        trials = [trial for trial in self.trials if who in (None, trial.participant)]
        own = (fit for fit in self.fits if fit.who == who and fit.variant == "baseline")
        return missing_weight_applies(trials, all(fit.exposure_equation is False for fit in own))

    def series(self, approach: Approach | None = None) -> list[RefitSeries]:
        """Groups the refits by pair of arms: for the pooled series, or else for each person.

        The default is the headline analysis. A baseline that failed has none.
        """
        method, pooling = approach or self.headline
        level = "participant"
        if pooling == "meta":
            level = series_level([refit.effect for refit in self.refits])
        groups: dict[tuple[str | None, Pair], list[Refit]] = {}
        for refit in self.refits:
            effect = refit.effect
            # A lone model's variants include the other model.
            is_own = effect.method == method or len(self.model.type) == 1
            is_shown = (effect.level, effect.pooling, effect.estimand)
            if is_own and is_shown == (level, pooling, self.estimand):
                groups.setdefault((effect.who, effect.pair), []).append(refit)
        return [
            RefitSeries(refits, self.measure, self._has_days_to_weigh(who))
            for (who, _), refits in groups.items()
            if refits[0].setting == "baseline"
        ]


def _findings(result: FitResult) -> Iterator[Fields]:
    return (vars(finding) | {"model": finding.method} for finding in result.findings)


def _design_based(result: FitResult) -> Iterator[Fields]:
    for comparison in result.comparisons:
        for estimand, found in (("itt", comparison.itt), ("wald", comparison.wald)):
            if found:
                yield vars(comparison) | vars(found) | {"estimand": estimand}


def _instrument(result: FitResult) -> Iterator[Fields]:
    for who, quantities in result.instrument.items():
        about = {"level": "overall" if who is None else "participant", "participant": who}
        for name, value in quantities.items():
            yield about | {"quantity": name, "value": value}


def _periods(result: FitResult) -> Iterator[Fields]:
    for period in result.periods:
        assignment = {OTHER: "other", MISSING: None}.get(period.assignment, period.assignment)
        yield vars(period) | {"level": "participant", "assignment": assignment}


# The tables that are worked out from the data and the other tables, and are never loaded.
DERIVED_TABLES = {
    "findings": _findings,
    "design_based": _design_based,
    "instrument": _instrument,
    "periods": _periods,
}


def derived_table(result: FitResult, name: str) -> bytes:
    return TABLES[name].as_csv(DERIVED_TABLES[name](result))


def warning_entry(warning: Caution) -> dict[str, object]:
    """Gives a warning as the manifest and the Python interface have it."""
    entry = asdict(warning) | {"participants": list(warning.participants)}
    entry["model"], entry["pooling"] = entry.pop("approach") or (None, None)
    return entry
