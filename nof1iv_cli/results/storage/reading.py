"""Turns the rows of any release's tables back into records."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, fields, replace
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
from nof1iv_cli.results.records.keys import FromFit, Pair
from nof1iv_cli.results.storage.schema import TABLES
from nof1iv_cli.results.storage.tables import KEYS, Row

Record = TypeVar("Record", bound=FromFit)


def _fields(table: str, row: Row) -> Row:
    """Undoes `Table.row`. A column that the row's release lacked is left out, or NaN."""
    schema = TABLES[table]
    plain = (column for column in schema.columns if column.name in row and "." not in column.field)
    found = {column.field or column.name: row[column.name] for column in plain}
    for name, columns in schema.estimates.items():
        kind = Ratio if name in ("odds_ratio", "ratio") else Estimate
        found[name] = kind(**{key: float(row.get(own, math.nan)) for key, own in columns.items()})
    if ratio := found.get("ratio"):
        p_above = found["difference"].p_above
        found["ratio"] = None if math.isnan(ratio.median) else replace(ratio, p_above=p_above)
    for chance in ("p_important_rise", "p_important_fall"):
        if chance in found:
            found[chance] = None if math.isnan(found[chance]) else float(found[chance])
    return found | {"method": row["model"] if row["model"] in ("nco", "co") else row["estimand"]}


def _record(kind: type[Record], found: Row) -> Record:
    return kind(**{field.name: found[field.name] for field in fields(kind) if field.name in found})


def _key(row: Row) -> tuple[object, ...]:
    return tuple(row.get(name) for name in (*KEYS, "estimand", "arm", "against"))


@dataclass(frozen=True)
class Reader:
    """`table` gives a table's rows by its name, and none where the run did not write it.

    `pair` stands in where a release named no arms.
    """

    table: Callable[[str], list[Row]]
    pair: Pair

    def _records(self, kind: type[Record], table: str) -> list[Record]:
        arms = self.pair._asdict()
        return [_record(kind, arms | _fields(table, row)) for row in self.table(table)]

    def effects(self) -> Iterator[Effect]:
        """Joins each effect's rows of odds_ratios.csv, effects.csv and risks.csv."""
        means = {_key(row): _fields("effects", row) for row in self.table("effects")}
        risks: dict[tuple[object, ...], dict[str, Estimate]] = {}
        for row in self.table("risks"):
            risks.setdefault(_key(row), {})[row["measure"]] = _fields("risks", row)["estimate"]
        for row in self.table("odds_ratios"):
            own = risks[_key(row)]
            # A yes/no outcome's means are its risks, so they serve where there is no effects.csv.
            as_means = {
                "mean": own["risk"],
                "reference_mean": own["reference_risk"],
                "difference": own["risk_difference"],
            }
            found = _fields("odds_ratios", row) | own | means.get(_key(row), as_means)
            yield _record(Effect, self.pair._asdict() | found)

    def cross_check_effects(self) -> list[Effect]:
        return self._records(Effect, "cross_check")

    def refits(self) -> Iterator[Refit]:
        for row in self.table("sensitivity"):
            changed = row["conclusion_changed"]
            yield Refit(
                setting=row["setting"],
                value="" if row["setting"] == "baseline" else row["value"],
                effect=_record(Effect, self.pair._asdict() | _fields("sensitivity", row)),
                conclusion_changed=changed if isinstance(changed, bool) else None,
                off_arm_mean=row.get("off_arm_mean", math.nan),
                direct_shift=row.get("direct_shift", math.nan),
            )

    def parameters(self) -> list[Parameter]:
        return self._records(Parameter, "parameters")

    def checks(self) -> list[PredictiveCheck]:
        found = self._records(PredictiveCheck, "checks")
        return [one for one in found if (one.level, one.pooling) != ("overall", "none")]

    def variation(self) -> list[Variation]:
        return self._records(Variation, "variation")

    def subgroups(self, labelled: Collection[str]) -> list[SubgroupEffect]:
        """`labelled` are the modifiers whose values are text."""
        return [
            one if one.modifier in labelled else replace(one, value=float(one.value))
            for one in self._records(SubgroupEffect, "subgroups")
        ]

    def arms(self) -> list[ArmMean]:
        return self._records(ArmMean, "arms")
