"""Loads a results folder of any release."""

import csv
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from nof1iv_cli.cells import listed
from nof1iv_cli.config.analysis import NormalPrior, PriorSettings, RunConfig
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
from nof1iv_cli.results.data_warnings import READ_DIFFERENTLY
from nof1iv_cli.results.folder import published_place
from nof1iv_cli.results.manifest import Manifest, tables_of
from nof1iv_cli.results.records import (
    ArmMean,
    Effect,
    Estimate,
    FitRecord,
    FromFit,
    Pair,
    Parameter,
    PredictiveCheck,
    Ratio,
    Refit,
    SubgroupEffect,
    Variation,
    periods_of,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.run import Provenance, Trials
from nof1iv_cli.results.schema import KEYS, TABLES, Row, read_table

# How the folders of earlier releases are opened. Nothing else asks which release wrote one.
#
# Format 1, of versions 0.1 to 0.3, kept the user's own table. Only today's reader exists, so that
# reads it, and what it finds is held against the counts and means in the folder's tables.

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


# Loads a results folder of any release as a typed result.

Section = Literal["fits", "cross_checks"]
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
class _Reader:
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
        return self._records(PredictiveCheck, "checks")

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


def stored_trials(folder: Path, manifest: Manifest) -> Trials:
    config = stored_config(folder, manifest, FitConfig)
    if manifest["format_version"] == 1:
        with _explaining_damage(folder):
            return format_1_trials(folder, manifest, config)
    return Trials(config=config, dataset=read_analysed(config))


def _provenance(manifest: Manifest) -> Provenance:
    return Provenance(
        version=manifest["version"],
        libraries=manifest["versions"],
        python=manifest["platform"]["python"],
        notes=[*manifest["notes"], *notes_on(manifest)],
    )


def _table(folder: Path, manifest: Manifest, name: str) -> list[Row]:
    """Reads a table's rows, if the run wrote it. A user's own file may bear its name."""
    if "files" in manifest:
        is_written = f"{name}.csv" in manifest["files"]
    else:
        # The run is not yet published, and the folder holds nothing else.
        is_written = (folder / f"{name}.csv").is_file()
    rows = read_table(folder, name) if is_written else []
    return [row for row in rows if not is_withdrawn(manifest, name, row)]


def fit_records(manifest: Manifest, section: Section) -> list[FitRecord]:
    return [FitRecord.model_validate(entry) for entry in manifest.get(section, ())]


def _fits(manifest: Manifest, section: Section, run: Trials) -> list[FitRecord]:
    return [fit_as_judged_today(fit, run.config) for fit in fit_records(manifest, section)]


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


def _manifest_of(folder: Path, command: str) -> Manifest:
    found = {manifest["command"]: manifest for manifest in manifests.read_all(folder)}
    if command not in found:
        raise InputError(
            f"{folder} holds the results of {' and '.join(found)}, and none of {command}."
        )
    return found[command]


def load_fit(folder: Path, manifest: Manifest | None = None) -> FitResult:
    manifest = manifest or _manifest_of(folder, "fit")
    run = stored_trials(folder, manifest)
    reader = _Reader(partial(_table, folder, manifest), run.pairs[0])
    labelled = [name for name, value in run.trials[0].modifiers.items() if isinstance(value, str)]
    with _explaining_damage(folder):
        return FitResult(
            config=run.config,
            dataset=run.dataset,
            refusal=run.refusal,
            folder=folder,
            provenance=_provenance(manifest),
            fits=_fits(manifest, "fits", run),
            effects=list(reader.effects()),
            parameters=list(reader.parameters()),
            checks=list(reader.checks()),
            variation=list(reader.variation()),
            subgroups=list(reader.subgroups(labelled)),
            arms=list(reader.arms()),
            cross_check_fits=_fits(manifest, "cross_checks", run),
            cross_check_effects=list(reader.cross_check_effects()),
        )


def load_sensitivity(folder: Path, manifest: Manifest | None = None) -> FitResult:
    manifest = manifest or _manifest_of(folder, "sensitivity")
    run = stored_trials(folder, manifest)
    with _explaining_damage(folder):
        return FitResult(
            config=run.config,
            dataset=run.dataset,
            refusal=run.refusal,
            folder=folder,
            provenance=_provenance(manifest),
            fits=_fits(manifest, "fits", run),
            refits=list(_Reader(partial(_table, folder, manifest), run.pairs[0]).refits()),
        )


def basis_of(run: Trials) -> str:
    """Hashes what `fit` and `sensitivity` must share, if one is to speak for the other."""
    idle = {"assumptions", "comparators", "cross_check", "better"}
    if "meta" not in run.model.pooling:
        idle.add("baselines")
    # Off is what an open setting means, once the data have settled the rest.
    idle |= {key for key in ("period_effects", "period_noise") if not getattr(run.model, key)}
    settings = run.config.model_dump_json(
        include={"data", "model", "priors"}, exclude={"data": FILE_KEYS, "model": idle}
    )
    return manifests.sha256(settings.encode() + as_table({"": run.dataset}))


def are_in_step(folder: Path, one: Manifest, other: Manifest) -> bool:
    """Says whether a folder's `fit` and `sensitivity` have the same data, model and priors."""
    # Releases hash different keys into a manifest's `basis`, so it is worked out afresh.
    try:
        return basis_of(stored_trials(folder, one)) == basis_of(stored_trials(folder, other))
    except InputError:
        return False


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
        found = load_sensitivity(folder, manifest)
    except InputError:
        return "stale"
    return found if basis_of(fit) == basis_of(found) else "stale"
