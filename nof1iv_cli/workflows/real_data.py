"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from collections.abc import Iterator, Sequence
from typing import Any

from nof1iv_cli import terminal
from nof1iv_cli.config.analysis import Pooling
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import Dataset, read_data
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.wording import some_of

_REMEDY = (
    "Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates. "
    "The manifest has each attempt's diagnostics."
)


def read_trials(config: FitConfig) -> Dataset:
    dataset = read_data(config.data, config.model)
    if "meta" in config.model.pooling and len(dataset.trials) < 2:
        raise InputError(
            f"{config.data.path}: model.pooling is meta, but the data have one participant. Set "
            "model.pooling to none, or name the column of ids under data.columns.participant."
        )
    return dataset


def groups(trials: tuple[Trial, ...], pooling: Pooling) -> Iterator[tuple[Trial, ...]]:
    """The trials of each fit."""
    yield from [trials] if pooling == "meta" else ((trial,) for trial in trials)


def count_outcomes(fits: Sequence[Row]) -> dict[str, Any]:
    statuses = [fit["status"] for fit in fits]
    return {name: statuses.count(name) for name in ("failed", "unconverged")}


def _name(fit: Row) -> str:
    who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
    parts = (fit["comparator"] or fit["model"].upper(), who, fit.get("variant"))
    return " ".join(part for part in parts if part)


def report_fits(fits: Sequence[Row]) -> None:
    """Each distinct note once, and every fit that went wrong."""
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit["notes"]:
            noted.setdefault(note, []).append(_name(fit))
    for note, names in noted.items():
        terminal.note(f"{some_of(names)}: {note}")
    for fit in fits:
        if fit["status"] in ("failed", "unconverged"):
            verb = "failed" if fit["status"] == "failed" else "did not converge"
            terminal.note(f"The fit {_name(fit)} {verb}: {'; '.join(fit['faults'])}.", "Warning")
    if any(fit["status"] == "unconverged" for fit in fits):
        terminal.note(_REMEDY, "Warning")
