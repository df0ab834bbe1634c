"""Loads a results folder of any release as a typed result."""

import csv
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.analysed import as_table, read_analysed
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import migrations
from nof1iv_cli.results.fits import FitRecord
from nof1iv_cli.results.folder import published_place
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.records import (
    ArmMean,
    Effect,
    Estimate,
    FromFit,
    Pair,
    Parameter,
    PredictiveCheck,
    Ratio,
    Refit,
    SubgroupEffect,
    Variation,
)
from nof1iv_cli.results.result import FitResult, SensitivityResult
from nof1iv_cli.results.run import Provenance, Trials
from nof1iv_cli.results.schema import KEYS, TABLES, Row, read_table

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
    config = migrations.stored_config(folder, manifest, FitConfig)
    if manifest["format_version"] == 1:
        with _explaining_damage(folder):
            return migrations.format_1_trials(folder, manifest, config)
    return Trials(config=config, dataset=read_analysed(config))


def _provenance(manifest: Manifest) -> Provenance:
    return Provenance(
        version=manifest["version"],
        libraries=manifest["versions"],
        python=manifest["platform"]["python"],
        notes=[*manifest["notes"], *migrations.notes_on(manifest)],
    )


def _table(folder: Path, manifest: Manifest, name: str) -> list[Row]:
    """Reads a table's rows, if the run wrote it. A user's own file may bear its name."""
    if "files" in manifest:
        is_written = f"{name}.csv" in manifest["files"]
    else:
        # The run is not yet published, and the folder holds nothing else.
        is_written = (folder / f"{name}.csv").is_file()
    rows = read_table(folder, name) if is_written else []
    return [row for row in rows if not migrations.is_withdrawn(manifest, name, row)]


def fit_records(manifest: Manifest, section: Section) -> list[FitRecord]:
    return [FitRecord.model_validate(entry) for entry in manifest.get(section, ())]


def _fits(manifest: Manifest, section: Section, run: Trials) -> list[FitRecord]:
    return [
        migrations.fit_as_judged_today(fit, run.config) for fit in fit_records(manifest, section)
    ]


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


def load_sensitivity(folder: Path, manifest: Manifest | None = None) -> SensitivityResult:
    manifest = manifest or _manifest_of(folder, "sensitivity")
    run = stored_trials(folder, manifest)
    with _explaining_damage(folder):
        return SensitivityResult(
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


def sensitivity_beside(fit: FitResult) -> SensitivityResult | Literal["absent", "stale"]:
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
