"""Writes a run's tables, config and data."""

import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path, PurePosixPath

from nof1iv_cli.config.analysis import RunConfig
from nof1iv_cli.config.base import Section
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import dump_config
from nof1iv_cli.diary.analysed import AnalysedData
from nof1iv_cli.diary.trial import MISSING, OTHER
from nof1iv_cli.results.folder import Folder, write_whole
from nof1iv_cli.results.manifest import HOMES, Manifest, sha256
from nof1iv_cli.results.records import Caution, Effect, FitRecord, FromFit
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.run import FitEstimates, Trials
from nof1iv_cli.results.schema import TABLES, Row, as_csv

# The config and the data that a results folder keeps.


def portable_config(
    config: RunConfig,
    home: str,
    data_names: Sequence[str],
    keys: Iterable[str] = ("path", "description"),
) -> bytes:
    """Writes the config as it is stored in `home`, with paths that hold wherever that is moved.

    `data_names` are the stored data's files, which `keys` name. No other file is stored.
    """

    def from_home(name: str) -> Path:
        return Path(posixpath.relpath(f"/{name}", f"/{home}"))

    changes: dict[str, Section] = {
        "output": config.output.model_copy(update={"directory": from_home(".")})
    }
    if isinstance(config, FitConfig):
        paths = dict(zip(keys, map(from_home, data_names), strict=True))
        changes["data"] = config.data.model_copy(update=dict.fromkeys(FILE_KEYS) | paths)
    return dump_config(config.model_copy(update=changes)).encode()


def sources_of(config: RunConfig) -> list[Path]:
    """Lists the files that the analysed data came from. A frame is no file."""
    paths = (config.data.path, config.data.schedule) if isinstance(config, FitConfig) else ()
    return [path for path in paths if path and path.is_file()]


def stage_inputs(
    folder: Folder,
    stage: Path,
    data: Mapping[str, bytes],
    config_for: Callable[[str, Sequence[str]], bytes],
    sources: Sequence[Path],
) -> Manifest:
    """Stages the data and the config, and returns the manifest's entries.

    `config_for` takes the home and the data's names. The data are no more readable than `sources`.
    """
    home = PurePosixPath(HOMES[folder.command])
    inputs = {
        folder.name_for_input(str(home / "data" / name), content): content
        for name, content in data.items()
    }
    for name, content in inputs.items():
        write_whole(stage / name, content, sources)
    config = config_for(str(home), list(inputs))
    config_name = folder.name_for_input(str(home / "config.yaml"), config)
    write_whole(stage / config_name, config)
    inputs[config_name] = config
    return {"config": config_name, "inputs": {n: sha256(content) for n, content in inputs.items()}}


# Writes a result as its tables, and as its entries in the manifest.

_ASSIGNMENTS = {OTHER: "other", MISSING: None}
_RISK_MEASURES = ("risk", "reference_risk", "risk_ratio", "risk_difference")


def _fields(run: FitEstimates, record: FromFit) -> Row:
    return vars(record) | {"model": run.model_column(record)}


def _risks(result: FitResult) -> Iterator[Row]:
    for effect in result.effects:
        for name in _RISK_MEASURES:
            yield _fields(result, effect) | {"measure": name, "estimate": getattr(effect, name)}


def _refit(run: FitEstimates, effect: Effect, conclusion_changed: bool | None) -> Row:
    conclusion = {"conclusion": run.estimate(effect).side, "conclusion_changed": conclusion_changed}
    return _fields(run, effect) | conclusion


def _cross_check(result: FitResult) -> Iterator[Row]:
    sides = {effect.key: result.estimate(effect).side for effect in result.effects}
    for robust in result.cross_check_effects:
        main = sides.get(robust.key)
        yield _refit(result, robust, main != result.estimate(robust).side if main else None)


def _instrument(result: FitResult) -> Iterator[Row]:
    for who, quantities in result.instrument.items():
        about = {"level": "overall" if who is None else "participant", "participant": who}
        yield from (about | {"quantity": name, "value": v} for name, v in quantities.items())


def _periods(result: FitResult) -> Iterator[Row]:
    for period in result.periods:
        assignment = _ASSIGNMENTS.get(period.assignment, period.assignment)
        yield vars(period) | {"level": "participant", "assignment": assignment}


def _design_based(result: FitResult) -> Iterator[Row]:
    for comparison in result.comparisons:
        for estimand, found in (("itt", comparison.itt), ("wald", comparison.wald)):
            if found:
                yield vars(comparison) | vars(found) | {"estimand": estimand}


def _records(attribute: str) -> Callable[[FitResult], Iterator[Row]]:
    return lambda result: (_fields(result, record) for record in getattr(result, attribute))


# For each table of `fit`, the records that are its rows.
_ROWS: dict[str, Callable[[FitResult], Iterator[Row]]] = {
    "findings": _records("findings"),
    "odds_ratios": _records("effects"),
    "effects": _records("effects"),
    "risks": _risks,
    "parameters": _records("parameters"),
    "checks": _records("checks"),
    "instrument": _instrument,
    "periods": _periods,
    "design_based": _design_based,
    "cross_check": _cross_check,
    "variation": _records("variation"),
    "subgroups": _records("subgroups"),
    "arms": _records("arms"),
}


def _table(name: str, records: Iterable[Row]) -> bytes:
    return as_csv(TABLES[name].names, map(TABLES[name].row, records))


def fit_tables(run: Trials, is_cross_checked: bool) -> list[str]:
    """Names the tables that a fit of these trials writes."""
    applies = {
        "cross_check": is_cross_checked,
        "variation": run.headline.pooling == "meta",
        "subgroups": bool(run.model.modifiers),
        "arms": len(run.pairs) > 1,
    }
    return [name for name in _ROWS if applies.get(name, True)]


def fit_table(result: FitResult, name: str) -> bytes:
    return _table(name, _ROWS[name](result))


def warning_entry(warning: Caution) -> dict[str, object]:
    """Gives a warning as the manifest and the Python interface have it."""
    entry = asdict(warning) | {"participants": list(warning.participants)}
    entry["model"], entry["pooling"] = entry.pop("approach") or (None, None)
    return entry


def source_entry(data: AnalysedData) -> Manifest:
    """Names the user's table. A schedule gets no hash, since that would give away a short one."""
    return {"source": {"name": data.source, "sha256": data.source_sha256}}


def _run_entries(run: FitEstimates) -> Manifest:
    return (
        {"notes": list(run.provenance.notes)} | source_entry(run.dataset) | _fit_entries(run.fits)
    )


def _fit_entries(fits: Sequence[FitRecord]) -> Manifest:
    statuses = [fit.status for fit in fits]
    counts = {status: statuses.count(status) for status in ("failed", "unconverged")}
    return counts | {"fits": [fit.stored() for fit in fits]}


def write_fit(result: FitResult, folder: Path) -> Manifest:
    """Writes the tables, and returns the manifest's entries."""
    for name in fit_tables(result, bool(result.cross_check_fits)):
        (folder / f"{name}.csv").write_bytes(fit_table(result, name))
    entries = _run_entries(result)
    entries["cross_checks"] = [fit.stored() for fit in result.cross_check_fits]
    if scale := result.trials[0].scale:
        entries["scale"] = asdict(scale)
    if protocol := result.dataset.protocol:
        entries["protocol"] = protocol.stored()
    return entries | {"warnings": list(map(warning_entry, result.warnings))}


def write_sensitivity(result: FitResult, folder: Path) -> Manifest:
    """Writes the tables, and returns the manifest's entries."""
    rows = (
        vars(refit) | _refit(result, refit.effect, refit.conclusion_changed)
        for refit in result.refits
    )
    (folder / "sensitivity.csv").write_bytes(_table("sensitivity", rows))
    return _run_entries(result)
