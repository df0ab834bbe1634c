"""The rows of any release's tables, back to records."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from nof1iv_cli.results.records.estimate import Estimate, Ratio
from nof1iv_cli.results.records.estimates import (
    ArmMean,
    Effect,
    Parameter,
    PredictiveCheck,
    Refit,
    SubgroupEffect,
    Variation,
)
from nof1iv_cli.results.records.keys import About, Pair
from nof1iv_cli.results.storage import columns
from nof1iv_cli.results.storage.columns import Naming
from nof1iv_cli.results.storage.tables import KEYS, Row

E = TypeVar("E", bound=Estimate)


def _estimate(kind: type[E], row: Row, naming: Naming) -> E:
    return kind(**{field: float(row.get(column, math.nan)) for field, column in naming.items()})


def _ratio(row: Row, difference: Estimate) -> Ratio | None:
    ratio = replace(_estimate(Ratio, row, columns.RATIO), p_above=difference.p_above)
    return None if math.isnan(ratio.median) else ratio


def _chance(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _about(row: Row) -> About:
    return About(
        level=row["level"],
        participant=row["participant"],
        method=row["model"] if row["model"] in ("nco", "co") else row["estimand"],
        pooling=row["pooling"],
        converged=row["converged"],
        confounding=row["confounding"],
    )


def _key(row: Row) -> tuple[object, ...]:
    return tuple(row.get(name) for name in (*KEYS, "estimand", "arm", "against"))


@dataclass(frozen=True)
class Reader:
    """`table` gives a table's rows by its name, and none where the run did not write it.

    `pair` stands in where a release named no arms.
    """

    table: Callable[[str], list[Row]]
    pair: Pair

    def _effect(self, row: Row, difference: Estimate, ratio: Ratio | None) -> Effect:
        return Effect(
            **_about(row),
            arm=row.get("arm", self.pair.arm),
            against=row.get("against", self.pair.against),
            estimand=row["estimand"],
            events=row["events"],
            days=row["days"],
            days_used=row["days_used"],
            odds_ratio=_estimate(Ratio, row, columns.ODDS_RATIO),
            difference=difference,
            ratio=ratio,
        )

    def _in_full(self, row: Row, means: Row | None, risks: dict[str, Estimate]) -> Effect:
        if means is None:
            # The first release had only yes/no outcomes, whose means are the risks.
            effect = replace(
                self._effect(row, risks["risk_difference"], None),
                mean=risks["risk"],
                reference_mean=risks["reference_risk"],
            )
        else:
            difference = _estimate(Estimate, means, columns.DIFFERENCE)
            effect = replace(
                self._effect(row, difference, _ratio(means, difference)),
                mean=_estimate(Estimate, means, columns.MEAN),
                reference_mean=_estimate(Estimate, means, columns.REFERENCE_MEAN),
                p_important_rise=_chance(means["p_important_rise"]),
                p_important_fall=_chance(means["p_important_fall"]),
            )
        return replace(
            effect,
            risk=risks["risk"],
            reference_risk=risks["reference_risk"],
            risk_ratio=risks["risk_ratio"],
            risk_difference=risks["risk_difference"],
        )

    def effects(self) -> Iterator[Effect]:
        means = {_key(row): row for row in self.table("effects")}
        risks: dict[tuple[object, ...], dict[str, Estimate]] = {}
        for row in self.table("risks"):
            own = risks.setdefault(_key(row), {})
            own[row["measure"]] = _estimate(Estimate, row, columns.SUMMARY)
        for row in self.table("odds_ratios"):
            yield self._in_full(row, means.get(_key(row)), risks[_key(row)])

    def _refit_effect(self, row: Row) -> Effect:
        difference = _estimate(Estimate, row, columns.REFIT_DIFFERENCE)
        return self._effect(row, difference, _ratio(row, difference))

    def cross_check_effects(self) -> Iterator[Effect]:
        return map(self._refit_effect, self.table("cross_check"))

    def refits(self) -> Iterator[Refit]:
        for row in self.table("sensitivity"):
            changed = row["conclusion_changed"]
            yield Refit(
                setting=row["setting"],
                value="" if row["setting"] == "baseline" else row["value"],
                effect=self._refit_effect(row),
                conclusion_changed=changed if isinstance(changed, bool) else None,
                off_arm_mean=row.get("off_arm_mean", math.nan),
                direct_shift=row.get("direct_shift", math.nan),
            )

    def parameters(self) -> Iterator[Parameter]:
        for row in self.table("parameters"):
            estimate = _estimate(Estimate, row, columns.PARAMETER)
            yield Parameter(**_about(row), name=row["parameter"], estimate=estimate)

    def checks(self) -> Iterator[PredictiveCheck]:
        for row in self.table("checks"):
            # The first release summed separate fits' checks, which sound data nearly always fail.
            if (row["level"], row["pooling"]) != ("overall", "none"):
                yield PredictiveCheck(
                    **_about(row),
                    statistic=row["statistic"],
                    observed=row["observed"],
                    p_value=row["p_value"],
                )

    def variation(self) -> Iterator[Variation]:
        for row in self.table("variation"):
            yield Variation(
                **_about(row),
                arm=row["arm"],
                against=row["against"],
                quantity=row["quantity"],
                estimate=_estimate(Estimate, row, columns.SUMMARY),
            )

    def subgroups(self, labelled: Collection[str]) -> Iterator[SubgroupEffect]:
        """`labelled` are the modifiers whose values are text."""
        for row in self.table("subgroups"):
            yield SubgroupEffect(
                **_about(row),
                arm=row["arm"],
                against=row["against"],
                modifier=row["modifier"],
                value=row["value"] if row["modifier"] in labelled else float(row["value"]),
                participants=row["participants"],
                estimate=_estimate(Estimate, row, columns.SUMMARY),
            )

    def arms(self) -> Iterator[ArmMean]:
        for row in self.table("arms"):
            yield ArmMean(
                **_about(row),
                arm=row["arm"],
                mean=_estimate(Estimate, row, columns.ARM_MEAN),
                p_highest=row["p_highest"],
                p_lowest=row["p_lowest"],
            )
