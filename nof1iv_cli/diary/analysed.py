"""The data as analysed: all that a results folder keeps of a user's table.

They are stored as one table of decoded values, with a row for each scheduled step of each person
who was analysed, and a description in JSON. Reading them back applies no rule of the diary's
reader, so a later change to that reader cannot alter a stored result.
"""

import csv
import hashlib
import io
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import Departure, ProtocolCheck
from nof1iv_cli.diary.describe import columns_used
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.roles import MEASURED_ROLES
from nof1iv_cli.diary.trial import COVARIATE, MISSING, OTHER, Flow, OutcomeScale, Trial, TrialForm
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import for_spreadsheet, from_spreadsheet

TABLE, DESCRIPTION = "analysed.csv", "analysed.json"
# The settings that shaped the stored values, by how their keys start. They cannot change later.
_READING_KEYS = (
    "data.",
    "model.outcome",
    "model.washout",
    "model.covariates",
    "model.modifiers",
    "model.exposure",
)
_TO_READ_THE_SOURCE = (
    "Use the config that the run began with, or set data.path to the original table and remove "
    "data.description."
)
_MODIFIER = "modifier:"
# The stored columns that go by another name in the diary's frame.
_IN_THE_FRAME = {"time": "step", "period": "period_name", "period_number": "period"}
_EPOCH = date(1970, 1, 1)

Description = dict[str, Any]


@dataclass(frozen=True, eq=False)
class AnalysedData:
    """The trials of one outcome, with the account of how a table became them.

    `columns` names each role's column in the source. `participants` counts everyone in the rows
    that were kept, and `left_out` counts those with no trial, by reasons that follow "with".
    """

    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    columns: Mapping[str, str]
    flow: Flow
    participants: int
    left_out: Mapping[str, int]
    rows_not_kept: int
    has_schedule: bool
    source: str
    source_sha256: str
    protocol: ProtocolCheck | None
    stopped_early: Mapping[str, int]
    due_share: float | None

    @classmethod
    def of(cls, dataset: Dataset, config: FitConfig) -> "AnalysedData":
        analysed = set(map(quoted, _analysed_texts(dataset, config)))
        return cls(
            trials=dataset.trials,
            notes=tuple(_quoting_only(analysed, note) for note in reading_notes(dataset)),
            columns=dataset.reading.columns,
            flow=dataset.flow,
            participants=len(dataset.flows),
            left_out=dict(Counter(dataset.left_out.values())),
            rows_not_kept=dataset.rows_not_kept,
            has_schedule=dataset.randomisation is not None,
            source=config.data.path.name,
            source_sha256=hashlib.sha256(dataset.content).hexdigest(),
            protocol=dataset.protocol,
            stopped_early=dataset.stopped_early,
            due_share=dataset.due_share,
        )


def reading_notes(dataset: Dataset) -> list[str]:
    """Gives the reader's notes in full. They may quote any cell, so they are never stored."""
    return [columns_used(dataset.reading), *dataset.notes]


def _analysed_texts(dataset: Dataset, config: FitConfig) -> Iterator[str]:
    """Yields the texts that the results hold anyway, and that a stored note may therefore quote."""
    for value in _settings(config).values():
        yield from map(str, value if isinstance(value, list) else [value])
    reading = dataset.reading
    yield from reading.columns.values()
    yield from (one.column.name for one in (reading.decoded | dataset.modifiers).values())
    for role in reading.decoded.keys() & MEASURED_ROLES:
        if reading.decoded[role].kind != "numbers":
            yield from reading.decoded[role].column.texts
    for trial in dataset.trials:
        yield from (*trial.arms, *(trial.scale.labels if trial.scale else ()))
        for name, values in _columns(trial).items():
            if name != "time":
                yield from (str(value).removesuffix(".0") for value in pd.unique(values))


def _quoting_only(allowed: set[str], note: str) -> str:
    """Blanks out a note from its first quotation that is not allowed to its last such one.

    A cell may itself hold quotation marks, so the quotations cannot be told apart for certain.
    """
    masked = note
    for text in sorted((text for text in allowed if text in note), key=len, reverse=True):
        masked = masked.replace(text, " " * len(text))
    if '"' not in masked:
        return note
    first, last = masked.index('"'), masked.rindex('"')
    return f"{note[:first]}[not stored]{note[last + 1 :]}"


def _settings(config: FitConfig, given_only: bool = False) -> dict[str, Any]:
    """Gives the settings of an analysis by their dotted keys, without the files' paths."""

    def flat(section: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in section.items():
            if isinstance(value, dict) and value:
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    dumped = config.model_dump(
        mode="json", by_alias=True, exclude={"data": FILE_KEYS}, exclude_defaults=given_only
    )
    sections = ("data", "model", "priors", "outcomes")
    return dict(flat({name: dumped[name] for name in sections if dumped.get(name)}, ""))


def _columns(trial: Trial) -> dict[str, NDArray[Any]]:
    """Gives one person's rows of the table. They keep the outcomes that a washout sets aside."""
    trial, schedule = trial.before_washout or trial, trial.schedule
    rows, has_period = len(schedule.arm), schedule.period != MISSING
    is_dated = isinstance(trial.first_day, date)
    first = np.datetime64(trial.first_day) if isinstance(trial.first_day, date) else trial.first_day
    times = first + np.arange(rows) - schedule.start
    places = schedule.period_place if schedule.has_periods else schedule.period

    def padded(values: NDArray[Any]) -> NDArray[Any]:
        column = np.full(rows, "" if values.dtype == object else np.nan, dtype=values.dtype)
        column[schedule.start :][: len(values)] = values
        return column

    def repeated(value: float | str) -> NDArray[Any]:
        return np.full(rows, value, dtype=object if isinstance(value, str) else float)

    columns = {"participant": repeated(trial.participant)}
    if trial.count is None:
        columns["time"] = times.astype("U10") if is_dated else times
    else:
        columns["count"] = trial.count
    columns["period"] = np.array([*schedule.period_names, ""], dtype=object)[
        schedule.period if schedule.period_names else np.full(rows, MISSING)
    ]
    columns["period_number"] = np.where(has_period, places + 1, np.nan)
    columns["assignment"] = np.array([*map(str, range(len(trial.arms))), "other", ""])[schedule.arm]
    if schedule.in_window is not None:
        columns["in_window"] = schedule.in_window.astype(int)
    columns |= {"exposure": padded(trial.amounts), "outcome": padded(trial.values)}
    columns |= {COVARIATE + name: padded(values) for name, values in trial.covariates.items()}
    return columns | {_MODIFIER + name: repeated(value) for name, value in trial.modifiers.items()}


def _frame(trials: Sequence[Trial]) -> pd.DataFrame:
    """Stacks everyone's rows, with the user's own text guarded from a spreadsheet."""
    people = [_columns(trial) for trial in trials]
    columns = {name: np.concatenate([own[name] for own in people]) for name in people[0]}
    frame = pd.DataFrame(columns)
    for name in (name for name, values in columns.items() if values.dtype == object):
        frame[name] = frame[name].map({text: for_spreadsheet(text) for text in set(columns[name])})
    return frame


def as_table(outcomes: Mapping[str, AnalysedData]) -> bytes:
    """Writes the table. Several outcomes stand one under another, each row with its name."""
    frames = {for_spreadsheet(name): _frame(data.trials) for name, data in outcomes.items()}
    table = pd.concat(frames, names=["outcome_name"]).droplevel(1)
    # Unasked, the writer gives a carriage return no quotes, and it would end the row.
    texts = chain(frames, table.columns, *(table[name].unique() for name in table.columns))
    has_return = any("\r" in text for text in texts if isinstance(text, str))
    return table.to_csv(
        index=len(outcomes) > 1,
        lineterminator="\n",
        float_format=lambda number: repr(float(number)).removesuffix(".0"),
        quoting=csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL,
    ).encode()


def _described(config: FitConfig, data: AnalysedData) -> Description:
    first = data.trials[0]
    labelled = [
        *(COVARIATE + name for name, own in first.covariates.items() if own.dtype == object),
        *(_MODIFIER + name for name, own in first.modifiers.items() if isinstance(own, str)),
    ]
    return {name: value for name, value in vars(data).items() if name != "trials"} | {
        "flow": data.flow._asdict(),
        "protocol": data.protocol and data.protocol.stored(),
        "arms": first.arms,
        "exposure_column": first.exposure_column,
        "dose_threshold": None if first.dose is None else first.dose_threshold,
        "window": first.schedule.window,
        "scale": first.scale and asdict(first.scale),
        "text_columns": labelled,
        "settings": _settings(config),
    }


def as_files(
    config: FitConfig, outcomes: Mapping[str, AnalysedData], protocol: ProtocolCheck | None = None
) -> dict[str, bytes]:
    """Writes the table and its description, for outcomes by their columns' names.

    `protocol` is the comparison of a whole config that has several outcomes.
    """
    table = as_table(outcomes)
    description: Description = {
        "table_sha256": hashlib.sha256(table).hexdigest(),
        "outcomes": {
            name: _described(config.alone(name) if config.outcomes else config, data)
            for name, data in outcomes.items()
        },
    }
    if config.outcomes:
        description |= {"protocol": protocol and protocol.stored(), "settings": _settings(config)}
    text = json.dumps(description, indent=1, ensure_ascii=False) + "\n"
    return {TABLE: table, DESCRIPTION: text.encode()}


def _trials(table: bytes, outcome: str, described: Description, washout: int) -> Iterator[Trial]:
    """Rebuilds the trials of one outcome."""
    frame = pd.read_csv(io.BytesIO(table), dtype=object, na_filter=False)
    if "outcome_name" in frame:
        frame = frame[frame.pop("outcome_name") == for_spreadsheet(outcome)]
    cells = {name: frame[name].to_numpy() for name in frame.columns}
    are_dates = "time" in cells and "-" in cells["time"][0][1:]
    if are_dates:
        cells["time"] = cells["time"].astype("datetime64[D]").astype(int) + _EPOCH.toordinal()
    cells["assignment"] = np.where(cells["assignment"] == "other", OTHER, cells["assignment"])
    texts = {"participant", "period", *described["text_columns"]}
    columns = {
        _IN_THE_FRAME.get(name, name): np.vectorize(from_spreadsheet, [object])(values)
        if name in texts
        else np.where(values.astype(object) == "", np.nan, values).astype(float)
        for name, values in cells.items()
    }
    scale, threshold = described["scale"], described["dose_threshold"]
    form = TrialForm(
        arms=tuple(described["arms"]),
        exposure_column=described["exposure_column"],
        is_graded=scale is not None,
        has_doses=threshold is not None,
        are_dates=are_dates,
        window=described["window"],
        washout=washout,
    )
    for rows in frame.groupby("participant", sort=False).indices.values():
        days = {name: values[rows] for name, values in columns.items()}
        is_known = ~np.isnan(days["period"])
        periods = dict(zip(days["period"][is_known], days["period_name"][is_known], strict=True))
        names = {number: name for number, name in periods.items() if name}
        trial = form.trial(days["participant"][0], days, names)
        assert trial is not None
        trial = trial.changed(
            given_schedule=replace(trial.schedule, places=tuple(int(n) - 1 for n in periods)),
            modifiers={
                name.removeprefix(_MODIFIER): values.item(0)
                for name, values in days.items()
                if name.startswith(_MODIFIER)
            },
        )
        if scale:
            tuples = {name: tuple(scale[name]) for name in ("levels", "labels")}
            trial = trial.on_scale(OutcomeScale(**scale | tuples))
        yield trial if threshold is None else trial.with_doses(trial.amounts, threshold)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as failure:
        raise InputError(
            f"{path} cannot be read: {failure.strerror}. {_TO_READ_THE_SOURCE}"
        ) from None


def _description(config: FitConfig, table: bytes) -> Description:
    path = config.data.description
    assert path is not None
    try:
        description: Description = json.loads(_content(path))
        is_its_table = description["table_sha256"] == hashlib.sha256(table).hexdigest()
    except (ValueError, KeyError, TypeError):
        is_its_table = False
    if not is_its_table:
        raise InputError(
            f"{config.data.path} is not the stored table that {path.name} describes. "
            + _TO_READ_THE_SOURCE
        )
    return description


def _changed_keys(config: FitConfig, described: Description) -> list[str]:
    """Lists the settings that differ from the stored run's. A newer key counts only if given."""
    then, now = described["settings"], _settings(config)
    given = _settings(config, given_only=True)
    return [
        key
        for key in then | now
        if then.get(key) != now.get(key) and (key in then or key in given) and now.get(key) != {}
    ]


def protocol_of(stored: Mapping[str, Any] | None) -> ProtocolCheck | None:
    """Undoes `ProtocolCheck.stored`."""
    if not stored:
        return None
    departures = tuple(Departure(**departure) for departure in stored["departures"])
    return ProtocolCheck(stored["name"], stored["sha256"], departures, stored["fault"])


def _protocol(config: FitConfig, described: Description) -> ProtocolCheck | None:
    """Gives the stored comparison with the protocol, which holds only for the same settings."""
    found = protocol_of(described["protocol"])
    if found and _changed_keys(config, described):
        fault = "these settings are not those of the stored run, which keeps no copy of it"
        return ProtocolCheck(found.name, found.sha256, fault=fault)
    return found


def stored_protocol(config: FitConfig) -> ProtocolCheck | None:
    """Gives the stored comparison with the protocol, for a config with several outcomes."""
    description = _description(config, _content(config.data.path))
    return _protocol(config, description) if "protocol" in description else None


def read_analysed(config: FitConfig) -> AnalysedData:
    """Reads one outcome's stored data, and refuses settings that would decode them otherwise."""
    table, outcome = _content(config.data.path), config.data.columns.outcome
    described = _description(config, table)["outcomes"].get(outcome)
    changed = _changed_keys(config, described) if described else ["data.columns.outcome"]
    # Tallies have no order in time, which most of the model's other settings need.
    is_tallied = described and "count" in described["columns"]
    fixed = ("data.", "model.") if is_tallied else _READING_KEYS
    if refused := [key for key in changed if key.startswith(fixed)]:
        raise InputError(
            f"{config.data.path} holds the data as a run analysed them, so {listed(refused)} "
            f"cannot change. {_TO_READ_THE_SOURCE}"
        )
    trials = tuple(_trials(table, outcome, described, config.model.washout))
    if "meta" in config.model.pooling and len(trials) < 2:
        raise InputError(
            f"{config.data.path}: model.pooling is meta, but the data have one participant.\nSet "
            "model.pooling to none."
        )
    stored: Description = {field.name: described.get(field.name) for field in fields(AnalysedData)}
    stored |= {"notes": tuple(described["notes"]), "flow": Flow(**described["flow"])}
    stored |= {"trials": trials, "protocol": _protocol(config, described)}
    return AnalysedData(**stored)
