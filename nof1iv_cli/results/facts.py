"""What a results folder holds, arranged for the terminal, the report and its figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from nof1iv_cli.config.analysis import Labels, ModelSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.data.stored import WARNING_KIND
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import fit_warnings, phrases, warnings, wording
from nof1iv_cli.results.estimate import Estimate, Side, claim, first_decimal
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import KEYS, Row, matching, read_table
from nof1iv_cli.results.terms import Terms

TABLES = ("odds_ratios", "risks", "parameters", "checks", "instrument")
# Older folders lack these.
LATER_TABLES = ("effects", "cross_check")
MOST_PANELS = 12


def _key(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in (*KEYS, "estimand"))


@dataclass(frozen=True, eq=False)
class Facts:
    """Wherever a method asks `who`, that is a participant's id, or None for the whole series.

    `misreading` says how the version that wrote the folder read the data wrongly, if it did.
    """

    folder: Path
    manifest: Manifest
    config: FitConfig
    dataset: Dataset
    misreading: str | None = None

    @classmethod
    def of(cls, stored: StoredFit) -> "Facts":
        return cls(stored.folder, stored.manifest, stored.config, *stored.as_read)

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.dataset.trials

    @property
    def model(self) -> ModelSettings:
        return self.config.model

    @property
    def labels(self) -> Labels:
        return self.config.output.labels

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.config, self.trials, self.fits)

    @property
    def fits(self) -> list[Row]:
        return list(self.manifest["fits"])

    @property
    def cross_check_fits(self) -> list[Row]:
        return list(self.manifest.get("cross_checks", ()))

    @property
    def is_series(self) -> bool:
        return len(self.trials) > 1

    @property
    def subject(self) -> str | None:
        """Whom the report as a whole is about."""
        return None if self.is_series else self.trials[0].participant

    @property
    def headline_analysis(self) -> tuple[str, str]:
        """The first model that the config lists, so that the data do not pick the model."""
        return self.model.type[0], "meta" if "meta" in self.model.pooling else "none"

    def _is_ours(self, name: str) -> bool:
        """A user's own file may bear the name of a table that this run did not write."""
        files = self.manifest.get("files")
        return (self.folder / name).is_file() and (files is None or name in files)

    @cached_property
    def tables(self) -> dict[str, list[Row]]:
        found = {name: read_table(self.folder, name) for name in TABLES}
        for name in LATER_TABLES:
            found[name] = read_table(self.folder, name) if self._is_ours(f"{name}.csv") else []
        # Older folders summed the checks of separate fits, which sound data nearly always fail.
        found["checks"] = [
            row for row in found["checks"] if (row["level"], row["pooling"]) != ("overall", "none")
        ]
        return found

    @cached_property
    def has_older_diagnostics(self) -> bool:
        return not matching(self.tables["instrument"], quantity="bound_lower_limit")

    @cached_property
    def _rows(self) -> dict[str, dict[tuple[str, ...], Row]]:
        names = ("odds_ratios", *LATER_TABLES)
        return {name: {_key(row): row for row in self.tables[name]} for name in names}

    def row(
        self, who: str | None, model: str, pooling: str, estimand: str = "dd", table: str = ""
    ) -> Row | None:
        """Of the headline's table, unless that fit failed or was not made."""
        key = ("overall" if who is None else "participant", who or "", model, pooling, estimand)
        return self._rows[table or self.terms.measure.table].get(key)

    def beside(self, row: Row, table: str) -> Row | None:
        """The row of another table about the same estimand."""
        return self._rows[table].get(_key(row))

    def estimate(self, row: Row) -> Estimate:
        """From a row of the headline's table, or of the cross-check's."""
        return replace(self.terms.measure.estimate.of(row), table_decimals=self.decimals)

    @property
    def effects(self) -> list[Row]:
        """The headline's table."""
        return self.tables[self.terms.measure.table]

    @cached_property
    def summary(self) -> list[Row]:
        """The effects in the one participant, or the overall ones. Empty without either."""
        rows = matching(self.effects, level="overall" if self.is_series else "participant")
        return [row for row in rows if self.terms.estimand(row)]

    @cached_property
    def _risks(self) -> dict[tuple[str, ...], Row]:
        return {(*_key(row), row["measure"]): row for row in self.tables["risks"]}

    def risk(self, row: Row, measure: str) -> Row:
        return self._risks[(*_key(row), measure)]

    def averages(self, row: Row) -> list[Estimate]:
        """The chance or mean on each side of a comparison: with, and then without."""
        if not self.terms.scale:
            return [Estimate.of(self.risk(row, name)) for name in ("risk", "reference_risk")]
        return [
            Estimate(row[f"{side}_median"], row[f"{side}_lower"], row[f"{side}_upper"])
            for side in ("with", "without")
        ]

    def levels(self, average: Estimate, row: Row) -> list[str]:
        """One of a row's averages and its interval's ends, to the digits of its difference."""
        if not self.terms.scale:
            return list(map(phrases.estimated_chance, average.values))
        return [phrases.number(value, self.estimate(row).decimals) for value in average.values]

    @cached_property
    def decimals(self) -> int:
        """For a plain mean of a graded outcome: about three digits of a day's usual variation."""
        spreads = [np.nanstd(trial.values) for trial in self.trials if trial.outcome_days]
        return first_decimal(float(np.sum(spreads) / max(1, len(spreads)))) + 2

    @cached_property
    def _cross_checked(self) -> set[tuple[str, ...]]:
        fits = self.cross_check_fits
        return {(fit["model"], fit["pooling"], fit["participant"]) for fit in fits}

    def cross_checks(self, row: Row) -> list[Estimate | None]:
        """Empty where none was due. It holds None if the cross-check failed."""
        who = row["participant"] if row["pooling"] == "none" else ""
        if (row["model"], row["pooling"], who) not in self._cross_checked:
            return []
        robust = self.beside(row, "cross_check")
        return [self.estimate(robust) if robust else None]

    def claim(self, row: Row) -> Side:
        """The side that the row and its cross-check both show, if the data can show one."""
        if self.is_uninformative(row["participant"] if row["level"] == "participant" else None):
            return "uncertain"
        estimates = [self.estimate(row), *self.cross_checks(row)]
        return claim(*(one.side if one and one.converged else None for one in estimates))

    @cached_property
    def instruments(self) -> dict[str | None, dict[str, float]]:
        found: dict[str | None, dict[str, float]] = {}
        if self.has_older_diagnostics:
            found[None] = diagnose(self.trials)
            return found | {trial.participant: diagnose([trial]) for trial in self.trials}
        for row in self.tables["instrument"]:
            who = row["participant"] if row["level"] == "participant" else None
            found.setdefault(who, {})[row["quantity"]] = row["value"]
        return found

    @property
    def replicates(self) -> int:
        return self.config.sampler.chains * self.config.sampler.draws

    def _findings(self) -> Iterator[warnings.Finding]:
        in_data = list(warnings.in_data(self.trials, self.terms))
        yield from in_data
        if self.misreading:
            yield warnings.Finding(WARNING_KIND, self.subject, detail=self.misreading)
        # Where the data say nothing, that is the one thing to know.
        silent = {finding.who for finding in in_data if finding.is_uninformative}
        checks = self.tables["checks"]
        yield from fit_warnings.in_fits(self.fits, checks, self.replicates, self.terms)
        analysis = self.headline_analysis
        for who in [None] if analysis[1] == "meta" else [t.participant for t in self.trials]:
            if who not in silent and (row := self.row(who, *analysis)) and row["converged"]:
                main, robust = self.estimate(row), self.cross_checks(row)
                yield from fit_warnings.in_conclusion(who, analysis, main, robust, self.terms)

    @cached_property
    def warnings(self) -> list[Row]:
        """Those of an older folder are worked out again, since some of them were false alarms."""
        if "warnings" in self.manifest and not self.has_older_diagnostics:
            return list(self.manifest["warnings"])
        return warnings.gather(self._findings(), len(self.trials), self.terms)

    def warnings_about(self, who: str | None, analysis: tuple[str, str] | None = None) -> list[Row]:
        """Those about the data, and those of this one analysis."""
        return [
            warning
            for warning in self.warnings
            if (warning["overall"] if who is None else who in warning["participants"])
            and (warning["model"], warning["pooling"]) in ((None, None), analysis)
        ]

    @cached_property
    def _uninformative(self) -> set[str | None]:
        found = [warning for warning in self.warnings if warning["uninformative"]]
        return {who for w in found for who in (*w["participants"], *[None] * w["overall"])}

    def is_uninformative(self, who: str | None) -> bool:
        return who in self._uninformative

    def mark(self, who: str) -> str:
        return f" {wording.SILENT}" * self.is_uninformative(who)
