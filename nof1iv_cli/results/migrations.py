"""How the folders of earlier releases are opened. Nothing else asks which release wrote one.

Format 1, of versions 0.1 to 0.3, kept the user's own table. Only today's reader exists, so that
reads it, and what it finds is held against the counts and means in the folder's tables.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from nof1iv_cli.cells import listed
from nof1iv_cli.config.analysis import NormalPrior, PriorSettings, RunConfig
from nof1iv_cli.config.data import Coding, DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.diary.analysed import AnalysedData, protocol_of
from nof1iv_cli.diary.numbers import LIKELY_CODES
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.data_warnings import READ_DIFFERENTLY
from nof1iv_cli.results.fits import FitRecord
from nof1iv_cli.results.manifest import Manifest, tables_of
from nof1iv_cli.results.records import periods_of
from nof1iv_cli.results.run import Trials
from nof1iv_cli.results.schema import Row, read_table

Config = TypeVar("Config", bound=RunConfig)
# The quantities of instrument.csv that every release worked out alike.
_BY_ARM = ("exposure_rate_on", "exposure_rate_off", "wald_risk_difference")


class ReadDifferently(InputError):
    """This version refuses a folder's data, or finds other data than the stored fit did.

    The folder's tables and draws still open, but nothing is worked out from its data.
    """

    kind, title = READ_DIFFERENTLY.kind, READ_DIFFERENTLY.title

    def __init__(self, manifest: Manifest, reason: str) -> None:
        super().__init__(
            f"These results are shown as version {manifest['version']} stored them, with no "
            f"finding and no figures, and may be wrong: fit again. {reason}"
        )


def _release(manifest: Manifest) -> str:
    """Gives "0.1", "0.2" or "0.3" for a folder of format 1, and otherwise nothing."""
    return str(manifest["version"])[:3] if manifest["format_version"] == 1 else ""


def _with_earlier_priors(priors: PriorSettings, is_pooled: bool) -> PriorSettings:
    changes: dict[str, object] = {"rho": "uniform"}
    for name in ("beta1", "beta2"):
        if priors.preset == "robust" and getattr(priors, name) == NormalPrior():
            # Any setting makes the prior normal. A pooled fit's sd depends on its outcome.
            changes[name] = NormalPrior(mean=0, sd=None if is_pooled else 2)
    return priors.model_copy(update=changes)


def stored_config(folder: Path, manifest: Manifest, schema: type[Config]) -> Config:
    """Loads a folder's config, with the settings that keep its release's model.

    A stored config has every key that its release knew, so only the newer keys are set here.
    """
    config = load_config(folder / manifest["config"], schema)
    if not _release(manifest):
        return config
    model: dict[str, object] = {"period_noise": False}
    if _release(manifest) in ("0.1", "0.2"):
        model |= {"baselines": "independent", "period_effects": False}
    is_pooled = "meta" in config.model.pooling
    changes: dict[str, object] = {
        "model": config.model.model_copy(update=model),
        "priors": _with_earlier_priors(config.priors, is_pooled),
    }
    if isinstance(config, StudyConfig):
        others = config.other_priors.items()
        changes["other_priors"] = {
            name: _with_earlier_priors(own, is_pooled) for name, own in others
        }
    return config.model_copy(update=changes)


def _is_equal(stored: float, found: float | None) -> bool:
    """The tables keep six digits."""
    if found is None or math.isnan(found) or math.isnan(stored):
        return (found is None or math.isnan(found)) and math.isnan(stored)
    return math.isclose(stored, found, rel_tol=1e-5, abs_tol=1e-9)


def _disagreements(folder: Path, manifest: Manifest, trials: Sequence[Trial]) -> Iterator[str]:
    """Names each part of the trials that is not as the folder's tables have it."""

    def rows(table: str) -> list[Row]:
        found = read_table(folder, table) if table in tables_of(manifest) else []
        return [row for row in found if row["level"] == "participant"]

    people = {trial.participant: trial for trial in trials}
    baselines = [row for row in rows("sensitivity") if row["setting"] == "baseline"]
    fitted = [row for row in (*rows("odds_ratios"), *baselines) if row["estimand"] == "dd"]
    periods, instrument = rows("periods"), rows("instrument")
    stored_people = {row["participant"] for row in (*fitted, *periods, *instrument)}
    if stored_people and stored_people != people.keys():
        yield "the participants"
        return
    for row in fitted if len(trials[0].arms) == 2 else ():
        trial = people[row["participant"]]
        if (row["days"], row["events"]) != (trial.outcome_days, trial.events):
            yield "the outcomes"
    quantities = {name: diagnose([trial]) for name, trial in people.items() if instrument}
    for row in instrument:
        name, own = row["quantity"], quantities[row["participant"]]
        if name in _BY_ARM and not _is_equal(row["value"], own.get(name)):
            yield "the exposures or outcomes under each arm"
    found = [period for trial in trials for period in periods_of(trial)] if periods else []
    columns = ("days_scheduled", "days", "exposed", "events", "mean")
    if len(found) != len(periods) or not all(
        _is_equal(row[column], getattr(period, column))
        for row, period in zip(periods, found, strict=True)
        for column in columns
    ):
        yield "the periods"


def _as_they_look(data: DataSettings, manifest: Manifest) -> DataSettings:
    """Answers the questions that version 0.4 began to ask, as earlier versions assumed."""
    changes: dict[str, object] = {}
    if data.duplicates == "error":
        changes["duplicates"] = "first"
    if not data.values.exposure.is_given and not data.values.assignment.is_given:
        as_written = Coding.model_validate({1: 1, 0: 0})
        changes["values"] = data.values.model_copy(update={"exposure": as_written})
    # Before 0.3, a rating's codes were scored, which was a fault and no assumption.
    if _release(manifest) == "0.3":
        changes["not_missing"] = tuple(f"{code:g}" for code in (*LIKELY_CODES, 8, 9))
    return data.model_copy(update=changes)


def format_1_trials(folder: Path, manifest: Manifest, config: FitConfig) -> Trials:
    """Reads the table that a folder of format 1 kept, or raises ReadDifferently."""

    def read(settings: DataSettings) -> AnalysedData:
        unplanned = settings.model_copy(update={"protocol": None})
        return AnalysedData.of(read_trials(config.model_copy(update={"data": unplanned})), config)

    refusal = ""
    try:
        data = read(config.data)
    except InputError as fault:
        refusal = f"This version refuses the data. {' '.join(str(fault).splitlines())}"
        try:
            data = read(_as_they_look(config.data, manifest))
        except InputError:
            raise ReadDifferently(manifest, refusal) from None
    if parts := list(dict.fromkeys(_disagreements(folder, manifest, data.trials))):
        raise ReadDifferently(manifest, f"This version reads {listed(parts)} differently.")
    data = replace(data, protocol=protocol_of(manifest.get("protocol")))
    return Trials(config=config, dataset=data, refusal=refusal)


def notes_on(manifest: Manifest) -> list[str]:
    """Says where an earlier format's data came from, for its report."""
    if not _release(manifest):
        return []
    return [
        "This version has read the folder's copy of the data again, and finds the counts and means "
        "that its tables hold."
    ]


def is_withdrawn(manifest: Manifest, table: str, row: Row) -> bool:
    """Says whether a stored row is one of version 0.1's sums over unpooled fits.

    Its overall check failed most sound series, and its overall instrument mixed people's counts.
    """
    is_summed = _release(manifest) == "0.1" and table in ("checks", "instrument")
    return is_summed and row["level"] == "overall" and row["pooling"] != "meta"


def fit_as_judged_today(fit: FitRecord, config: FitConfig) -> FitRecord:
    """Drops version 0.2's test of an odds ratio against its prior, where that is no headline."""
    if config.model.family.effect_measure == "odds_ratio" or fit.prior_headline:
        return fit
    return fit.model_copy(update={"narrowing": None, "power_scaling": None})
