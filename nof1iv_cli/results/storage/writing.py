"""Writes a result as its tables, and as its entries in the manifest."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from nof1iv_cli.data.analysed import AnalysedData
from nof1iv_cli.data.trial import MISSING, OTHER
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.keys import FromFit
from nof1iv_cli.results.records.run import FittedTrials, Trials
from nof1iv_cli.results.result import FitResult, SensitivityResult
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.schema import TABLES
from nof1iv_cli.results.storage.tables import Row, as_csv

_ASSIGNMENTS = {OTHER: "other", MISSING: None}
_RISK_MEASURES = ("risk", "reference_risk", "risk_ratio", "risk_difference")


def _fields(run: FittedTrials, record: FromFit) -> Row:
    return vars(record) | {"model": run.model_column(record)}


def _risks(result: FitResult) -> Iterator[Row]:
    for effect in result.effects:
        for name in _RISK_MEASURES:
            yield _fields(result, effect) | {"measure": name, "estimate": getattr(effect, name)}


def _refit(run: FittedTrials, effect: Effect, conclusion_changed: bool | None) -> Row:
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


def _run_entries(run: FittedTrials) -> Manifest:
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


def write_sensitivity(result: SensitivityResult, folder: Path) -> Manifest:
    """Writes the tables, and returns the manifest's entries."""
    rows = (
        vars(refit) | _refit(result, refit.effect, refit.conclusion_changed)
        for refit in result.refits
    )
    (folder / "sensitivity.csv").write_bytes(_table("sensitivity", rows))
    return _run_entries(result)
