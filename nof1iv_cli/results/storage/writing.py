"""A typed result to its tables, and to its entries in the manifest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from nof1iv_cli.data.trial import MISSING, OTHER
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.estimates import Effect
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.keys import FromFit
from nof1iv_cli.results.records.run import FittedTrials, Trials
from nof1iv_cli.results.result import FitResult, SensitivityResult
from nof1iv_cli.results.storage import columns
from nof1iv_cli.results.storage.columns import COLUMNS, Naming
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.tables import Row, as_csv, write_csv

_ASSIGNMENTS = {OTHER: "other", MISSING: None}


def _cells(estimate: Estimate | None, naming: Naming) -> Row:
    return {column: getattr(estimate, field, None) for field, column in naming.items()}


def _row(run: Trials, record: FromFit) -> Row:
    """A field that is named as its column needs no more."""
    model = run.model.family.comparator_model if record.is_comparator else record.method
    return vars(record) | {"model": model}


def _odds_ratios(result: FitResult) -> Iterator[Row]:
    for effect in result.effects:
        yield _row(result, effect) | _cells(effect.odds_ratio, columns.ODDS_RATIO)


def _effects(result: FitResult) -> Iterator[Row]:
    for effect in result.effects:
        yield {
            **_row(result, effect),
            **_cells(effect.difference, columns.DIFFERENCE),
            **_cells(effect.ratio, columns.RATIO),
            **_cells(effect.mean, columns.MEAN),
            **_cells(effect.reference_mean, columns.REFERENCE_MEAN),
        }


def _risks(result: FitResult) -> Iterator[Row]:
    for effect in result.effects:
        for measure in columns.RISK_MEASURES:
            cells = _cells(getattr(effect, measure), columns.SUMMARY)
            yield _row(result, effect) | cells | {"measure": measure}


def _refit(run: FittedTrials, effect: Effect, conclusion_changed: bool | None) -> Row:
    return {
        **_row(run, effect),
        **_cells(effect.odds_ratio, columns.ODDS_RATIO),
        **_cells(effect.difference, columns.REFIT_DIFFERENCE),
        **_cells(effect.ratio, columns.RATIO),
        "conclusion": run.estimate(effect).side,
        "conclusion_changed": conclusion_changed,
    }


def _cross_check(result: FitResult) -> Iterator[Row]:
    sides = {effect.key: result.estimate(effect).side for effect in result.effects}
    for robust in result.cross_check_effects:
        main = sides.get(robust.key)
        yield _refit(result, robust, main != result.estimate(robust).side if main else None)


def _parameters(result: FitResult) -> Iterator[Row]:
    for parameter in result.parameters:
        cells = _cells(parameter.estimate, columns.PARAMETER)
        yield _row(result, parameter) | cells | {"parameter": parameter.name}


def _instrument(result: FitResult) -> Iterator[Row]:
    for who, quantities in result.instrument.items():
        about = {"level": "overall" if who is None else "participant", "participant": who}
        yield from (about | {"quantity": name, "value": v} for name, v in quantities.items())


def _periods(result: FitResult) -> Iterator[Row]:
    for period in result.periods:
        assignment = _ASSIGNMENTS.get(period.assignment, period.assignment)
        yield vars(period) | {
            "level": "participant",
            "period": period.name,
            "assignment": assignment,
        }


def _design_based(result: FitResult) -> Iterator[Row]:
    for comparison in result.comparisons:
        for estimand, found in (("itt", comparison.itt), ("wald", comparison.wald)):
            if found:
                yield vars(comparison) | vars(found) | {"estimand": estimand}


_ROWS: dict[str, Callable[[FitResult], Iterator[Row]]] = {
    "findings": lambda result: (_row(result, finding) for finding in result.findings),
    "odds_ratios": _odds_ratios,
    "effects": _effects,
    "risks": _risks,
    "parameters": _parameters,
    "checks": lambda result: (_row(result, check) for check in result.checks),
    "instrument": _instrument,
    "periods": _periods,
    "design_based": _design_based,
    "cross_check": _cross_check,
    "variation": lambda result: (
        _row(result, one) | _cells(one.estimate, columns.SUMMARY) for one in result.variation
    ),
    "subgroups": lambda result: (
        _row(result, one) | _cells(one.estimate, columns.SUMMARY) for one in result.subgroups
    ),
    "arms": lambda result: (
        _row(result, one) | _cells(one.mean, columns.ARM_MEAN) for one in result.arms
    ),
}


def fit_tables(run: Trials, is_cross_checked: bool) -> list[str]:
    """The names of the tables that a fit of these trials writes."""
    applies = {
        "cross_check": is_cross_checked,
        "variation": run.headline.pooling == "meta",
        "subgroups": bool(run.model.modifiers),
        "arms": len(run.pairs) > 1,
    }
    return [name for name in _ROWS if applies.get(name, True)]


def fit_table(result: FitResult, name: str) -> bytes:
    return as_csv(COLUMNS[name], _ROWS[name](result))


def warning_entry(warning: Caution) -> dict[str, object]:
    """As the manifest and the Python interface give it."""
    entry = asdict(warning) | {"participants": list(warning.participants)}
    entry["model"], entry["pooling"] = entry.pop("approach") or (None, None)
    return entry


def _fit_entries(fits: Sequence[FitRecord]) -> Manifest:
    statuses = [fit.status for fit in fits]
    counts = {status: statuses.count(status) for status in ("failed", "unconverged")}
    return counts | {"fits": [fit.stored() for fit in fits]}


def write_fit(result: FitResult, folder: Path) -> Manifest:
    """Gives the manifest's entries."""
    for name in fit_tables(result, bool(result.cross_check_fits)):
        (folder / f"{name}.csv").write_bytes(fit_table(result, name))
    entries = _fit_entries(result.fits)
    entries["cross_checks"] = [fit.stored() for fit in result.cross_check_fits]
    if scale := result.trials[0].scale:
        entries["scale"] = asdict(scale)
    if protocol := result.dataset.protocol:
        entries["protocol"] = protocol.stored()
    return entries | {"warnings": list(map(warning_entry, result.warnings))}


def write_sensitivity(result: SensitivityResult, folder: Path) -> Manifest:
    """Gives the manifest's entries."""
    rows = (
        vars(refit) | _refit(result, refit.effect, refit.conclusion_changed)
        for refit in result.refits
    )
    write_csv(folder / "sensitivity.csv", COLUMNS["sensitivity"], rows)
    return _fit_entries(result.fits)
