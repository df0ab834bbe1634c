"""What a results folder holds, arranged for the report's text and figures."""

from dataclasses import dataclass
from functools import cached_property

from nof1iv_cli.config.analysis import Labels, ModelSettings
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.results.tables import KEYS, Row, matching

TABLES = ("odds_ratios", "risks", "parameters", "checks", "instrument")
MOST_PANELS = 12


def featured_fits(manifest: Manifest) -> list[Row]:
    """The fits whose draws are plotted: the pooled ones, or else the first dozen of one model."""
    fits = [fit for fit in manifest["fits"] if fit["model"] != "probit" and "draws" in fit]
    if pooled := matching(fits, pooling="meta"):
        return pooled
    if len({fit["participant"] for fit in fits}) <= 1:
        return fits
    return matching(fits, model=fits[0]["model"])[:MOST_PANELS]


def needed_files(manifest: Manifest) -> dict[str, str | None]:
    """Each file that the report reads, with its recorded hash."""
    names = [f"{name}.csv" for name in TABLES] + [fit["draws"] for fit in featured_fits(manifest)]
    return {**manifest["inputs"], **{name: manifest["files"].get(name) for name in names}}


def analysis_name(fit: Row) -> str:
    """Of a fit in the manifest, or of a row of a table."""
    if fit["model"] == "probit":
        return wording.COMPARATORS[fit.get("comparator") or fit["estimand"]]
    return wording.MODELS[fit["model"]]


def fit_name(fit: Row) -> str:
    who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
    return analysis_name(fit) + (f", {who}" if who else "")


@dataclass(frozen=True, eq=False)
class Facts:
    stored: StoredFit

    @property
    def manifest(self) -> Manifest:
        return self.stored.manifest

    @property
    def model(self) -> ModelSettings:
        return self.stored.config.model

    @property
    def labels(self) -> Labels:
        return self.stored.config.output.labels

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.stored.trials

    @property
    def fits(self) -> list[Row]:
        return list(self.manifest["fits"])

    @property
    def is_series(self) -> bool:
        return len(self.trials) > 1

    @property
    def has_calendar(self) -> bool:
        return self.trials[0].count is None

    @property
    def unit(self) -> str:
        """Counts may be of days or of people: the data do not say."""
        return "day" if self.has_calendar else "observation"

    @cached_property
    def tables(self) -> dict[str, list[Row]]:
        return {name: self.stored.table(name) for name in TABLES}

    @cached_property
    def _odds_ratios(self) -> dict[tuple[str, ...], Row]:
        key = (*KEYS, "estimand")
        return {tuple(row[name] for name in key): row for row in self.tables["odds_ratios"]}

    def own(self, participant: str, model: str, pooling: str, estimand: str = "dd") -> Row | None:
        """A participant's odds ratio, unless that fit failed or was not made."""
        return self._odds_ratios.get(("participant", participant, model, pooling, estimand))

    @cached_property
    def _risks(self) -> dict[tuple[str, ...], Row]:
        key = (*KEYS, "estimand", "measure")
        return {tuple(row[name] for name in key): row for row in self.tables["risks"]}

    def risk(self, odds_ratio: Row, measure: str) -> Row:
        return self._risks[(*(odds_ratio[name] for name in (*KEYS, "estimand")), measure)]

    @cached_property
    def summary(self) -> list[Row]:
        """The odds ratios of the one participant, or the overall ones. Empty without either."""
        level = "overall" if self.is_series else "participant"
        return matching(self.tables["odds_ratios"], level=level)

    @cached_property
    def instruments(self) -> dict[str | None, dict[str, float]]:
        """By participant; None stands for the whole series."""
        found: dict[str | None, dict[str, float]] = {}
        for row in self.tables["instrument"]:
            who = row["participant"] if row["level"] == "participant" else None
            found.setdefault(who, {})[row["quantity"]] = row["value"]
        return found

    @property
    def subject(self) -> str | None:
        """Whom the report as a whole is about."""
        return None if self.is_series else self.trials[0].participant

    def warnings_about(self, who: str | None) -> list[Row]:
        return [
            warning
            for warning in self.manifest["warnings"]
            if (warning["overall"] if who is None else who in warning["participants"])
        ]
