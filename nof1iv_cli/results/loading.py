"""Loads a results folder of any release. Nothing else asks which release wrote one.

Format 1, of versions 0.1 to 0.3, kept the user's own table. Only today's reader exists, so that
reads it, and what it finds is held against the counts and means in the folder's tables.
"""

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, TypeVar

from nof1iv_cli.cells import listed
from nof1iv_cli.config.analysis import ModelSettings, NormalPrior, PriorSettings, RunConfig
from nof1iv_cli.config.data import FILE_KEYS, Coding, DataSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.config.study import StudyConfig
from nof1iv_cli.design.instrument import diagnose
from nof1iv_cli.diary.analysed import AnalysedData, as_table, protocol_of, read_analysed
from nof1iv_cli.diary.numbers import LIKELY_CODES
from nof1iv_cli.diary.read import read_trials
from nof1iv_cli.diary.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.folder import published_place
from nof1iv_cli.results.manifest import Manifest, tables_of
from nof1iv_cli.results.records import (
    ArmMean,
    Effect,
    Estimate,
    FitRecord,
    Parameter,
    PredictiveCheck,
    PredictiveScore,
    Record,
    Refit,
    SubgroupEffect,
    Variation,
    record_of,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.run import Provenance, Trials, periods_of
from nof1iv_cli.results.schema import KEYS, TABLES, Fields, Row, read_table
from nof1iv_cli.results.warnings import texts

Config = TypeVar("Config", bound=RunConfig)
# The quantities of instrument.csv that every release worked out alike.
_BY_ARM = ("exposure_rate_on", "exposure_rate_off", "wald_risk_difference")
_READ_AGAIN = (
    "This version has read the folder's copy of the data again, and finds the counts and means "
    "that its tables hold."
)


class ReadDifferently(InputError):
    """This version refuses a folder's data, or finds other data than the stored fit did.

    The folder's tables and draws still open, but nothing is worked out from its data.
    """

    kind, title = "read_differently", texts()["read_differently"]["title"]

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
    model: dict[str, object] = {"period_noise": False, "exposure": "binary"}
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
    """Compares two numbers to the six digits that the tables keep."""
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


def is_withdrawn(manifest: Manifest, table: str, row: Row) -> bool:
    """Says whether a stored row is one of version 0.1's sums over unpooled fits.

    Its overall check failed most sound series, and its overall instrument mixed people's counts.
    """
    is_summed = _release(manifest) == "0.1" and table in ("checks", "instrument")
    return is_summed and row["level"] == "overall" and row["pooling"] != "meta"


def _as_judged_today(fit: FitRecord, run: Trials) -> FitRecord:
    """Drops version 0.2's test of an odds ratio against its prior, where that is no headline."""
    if run.measure == "odds_ratio" or fit.prior_headline:
        return fit
    return fit.model_copy(update={"narrowing": None, "power_scaling": None})


@contextmanager
def _explaining_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError, AttributeError, csv.Error) as failure:
        raise InputError(
            f"{folder}: a table or the manifest is missing, or is not as nof1iv wrote it "
            f"({type(failure).__name__}: {str(failure).splitlines()[0]}). To see which, run "
            "nof1iv verify on the folder."
        ) from failure


def stored_trials(folder: Path, manifest: Manifest) -> Trials:
    config = stored_config(folder, manifest, FitConfig)
    if not _release(manifest):
        return Trials(config=config, dataset=read_analysed(config))
    with _explaining_damage(folder):
        return format_1_trials(folder, manifest, config)


def fit_records(manifest: Manifest, *sections: Literal["fits", "cross_checks"]) -> list[FitRecord]:
    return [FitRecord.model_validate(one) for name in sections for one in manifest.get(name, ())]


def _effects(table: Callable[[str], list[Fields]]) -> Iterator[Effect]:
    """Joins each effect's rows of odds_ratios.csv, effects.csv and risks.csv."""
    key = itemgetter(*KEYS, "estimand", "arm", "against")
    means = {key(row): row for row in table("effects")}
    risks: dict[Any, dict[str, Estimate]] = {}
    for row in table("risks"):
        risks.setdefault(key(row), {})[row["measure"]] = record_of(_Risk, row).estimate
    for row in table("odds_ratios"):
        own = risks[key(row)]
        # A yes/no outcome's means are its risks, so they serve where there is no effects.csv.
        as_means = {
            "mean": own["risk"],
            "reference_mean": own["reference_risk"],
            "difference": own["risk_difference"],
        }
        yield record_of(Effect, row | own | means.get(key(row), as_means))


@dataclass(frozen=True)
class _Risk:
    estimate: Estimate


def _refit(row: Fields) -> Refit:
    value = "" if row["setting"] == "baseline" else row["value"]
    return record_of(Refit, row | {"value": value, "effect": record_of(Effect, row)})


def result_in(folder: Path, manifest: Manifest, run: Trials) -> FitResult:
    """Loads the estimates of a fit or of a sensitivity analysis, whose trials are `run`."""

    # A user's own file may bear a table's name, though not in a run that is still staged.
    files = manifest["files"] if "files" in manifest else [one.name for one in folder.iterdir()]

    def table(name: str) -> list[Fields]:
        rows = read_table(folder, name) if f"{name}.csv" in files else []
        # The first releases named no arms.
        arms = run.pairs[0]._asdict()
        kept = (row for row in rows if not is_withdrawn(manifest, name, row))
        return [arms | TABLES[name].fields(row) for row in kept]

    def records(kind: type[Record], name: str) -> list[Record]:
        return [record_of(kind, row) for row in table(name)]

    labelled = [name for name, value in run.trials[0].modifiers.items() if isinstance(value, str)]
    with _explaining_damage(folder):
        notes = [*manifest["notes"], *([_READ_AGAIN] if _release(manifest) else [])]
        python = manifest["platform"]["python"]
        return FitResult(
            config=run.config,
            dataset=run.dataset,
            refusal=run.refusal,
            folder=folder,
            provenance=Provenance(manifest["version"], manifest["versions"], python, notes),
            fits=[_as_judged_today(fit, run) for fit in fit_records(manifest, "fits")],
            effects=list(_effects(table)),
            parameters=records(Parameter, "parameters"),
            checks=records(PredictiveCheck, "checks"),
            variation=records(Variation, "variation"),
            subgroups=[
                one if one.modifier in labelled else replace(one, value=float(one.value))
                for one in records(SubgroupEffect, "subgroups")
            ],
            arms=records(ArmMean, "arms"),
            cross_check_fits=fit_records(manifest, "cross_checks"),
            cross_check_effects=records(Effect, "cross_check"),
            model_comparison=records(PredictiveScore, "comparison"),
            refits=list(map(_refit, table("sensitivity"))),
        )


def load_fit(folder: Path, manifest: Manifest | None = None) -> FitResult:
    """Loads the folder's fit, or else the fit or sensitivity analysis of this manifest."""
    manifest = manifest or manifests.read_all(folder, "fit")[0]
    return result_in(folder, manifest, stored_trials(folder, manifest))


def basis_of(run: Trials) -> str:
    """Hashes the data, priors and settings that all of a run's models and poolings share."""
    idle = {"assumptions", "comparators", "cross_check", "better", "type", "pooling"}
    # `_analyses` has the first three, and the table shows whether the exposure is a dose.
    idle |= {"baselines", "period_effects", "lags", "exposure"}
    # Off is what an open setting means, once the data have settled the rest.
    idle |= set() if run.model.period_noise else {"period_noise"}
    settings = run.config.model_dump_json(
        include={"data", "model", "priors"}, exclude={"data": FILE_KEYS, "model": idle}
    )
    return manifests.sha256(settings.encode() + as_table({"": run.dataset}))


def _analyses(model: ModelSettings) -> set[tuple[object, ...]]:
    """Names each model and pooling, with the settings that act on it alone."""
    pooled = (model.baselines, bool(model.period_effects))
    return {
        (kind, model.lags if kind == "co" else 0, pooled if pooling == "meta" else None)
        for kind in model.type
        for pooling in model.pooling
    }


def speaks_for(sensitivity: Trials, fit: Trials) -> bool:
    """Says whether each of the sensitivity analysis' baselines is one of the fit's analyses."""
    is_among = _analyses(sensitivity.model) <= _analyses(fit.model)
    return is_among and basis_of(sensitivity) == basis_of(fit)


def are_in_step(folder: Path, *both: Manifest) -> bool:
    """Says whether a folder's `sensitivity` speaks for its `fit`. They may come in either order."""
    # Releases hash different keys into a manifest's `basis`, so it is worked out afresh.
    try:
        runs = {manifest["command"]: stored_trials(folder, manifest) for manifest in both}
    except InputError:
        return False
    return speaks_for(runs["sensitivity"], runs["fit"])


def sensitivity_beside(fit: FitResult) -> FitResult | Literal["absent", "stale"]:
    """Loads the fit's sensitivity analysis. It is stale if edited, or of another basis."""
    folder = published_place(fit.folder)
    manifest = manifests.read(manifests.path_of(folder, "sensitivity"))
    if not manifest:
        return "absent"
    needed = {"sensitivity.csv", *manifest["inputs"]}
    if manifests.altered_files(folder, manifest, needed.__contains__):
        return "stale"
    try:
        found = load_fit(folder, manifest)
    except InputError:
        return "stale"
    return found if speaks_for(found, fit) else "stale"
