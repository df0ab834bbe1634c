"""The data as analysed: all that a results folder keeps of a user's table.

They are stored as one table of decoded values, with a row for each scheduled step of each person
who was analysed, and a description in JSON. Reading them back applies no rule of the diary's
reader, so a later change to that reader cannot alter a stored result.
"""

import csv
import hashlib
import io
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nof1iv_cli.arrays import Floats, Ints
from nof1iv_cli.cells import listed, quoted
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import Departure, ProtocolCheck
from nof1iv_cli.diary.describe import columns_used
from nof1iv_cli.diary.read import Dataset
from nof1iv_cli.diary.trial import MISSING, OTHER, Flow, OutcomeScale, Schedule, Trial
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
_ARM_CODES = {MISSING: "", OTHER: "other"}

Cells = dict[str, list[str]]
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
    decoded = dataset.reading.decoded
    yield from dataset.reading.columns.values()
    yield from (one.column.name for one in (decoded.covariates | dataset.modifiers).values())
    yield from (text for binary in decoded.binaries.values() for text in binary.meanings)
    for trial in dataset.trials:
        yield from (trial.participant, *trial.arms, *(trial.scale.labels if trial.scale else ()))
        for name, cells in _cells(trial).items():
            if name != "time":
                yield from set(cells)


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


# From trials to the table.


def _texts(values: Sequence[float | str] | NDArray[Any]) -> list[str]:
    """Writes labels as typed and numbers with every digit. A missing value is blank."""
    return [
        for_spreadsheet(value)
        if isinstance(value, str)
        else ("" if math.isnan(value) else repr(float(value)).removesuffix(".0"))
        for value in values
    ]


def _times(trial: Trial) -> list[str]:
    steps = range(-trial.schedule.start, len(trial.schedule.arm) - trial.schedule.start)
    if isinstance(trial.first_day, date):
        return [(trial.first_day + timedelta(step)).isoformat() for step in steps]
    return [str(trial.first_day + step) for step in steps]


def _cells(trial: Trial) -> Cells:
    """Gives one person's columns. The outcomes include those that a washout sets aside."""
    trial, schedule = trial.before_washout or trial, trial.schedule
    rows = len(schedule.arm)
    names, places = dict(enumerate(schedule.period_names)), dict(enumerate(schedule.places))
    scheduled = {
        "participant": _texts([trial.participant]) * rows,
        **({"time": _times(trial)} if trial.count is None else {"count": _texts(trial.count)}),
        "period": _texts([names.get(period, "") for period in schedule.period]),
        "period_number": [
            "" if n == MISSING else str(places.get(n, n) + 1) for n in schedule.period
        ],
        "assignment": [_ARM_CODES.get(arm, str(arm)) for arm in schedule.arm.tolist()],
    }
    if schedule.in_window is not None:
        scheduled["in_window"] = _texts(schedule.in_window)
    recorded = {
        "exposure": _texts(trial.amounts),
        "outcome": _texts(trial.values),
        **{f"covariate:{name}": _texts(values) for name, values in trial.covariates.items()},
    }
    before, after = [""] * schedule.start, [""] * (rows - schedule.start - len(trial))
    return {
        **scheduled,
        **{name: before + cells + after for name, cells in recorded.items()},
        **{f"modifier:{name}": _texts([value]) * rows for name, value in trial.modifiers.items()},
    }


def as_table(outcomes: Mapping[str, AnalysedData]) -> bytes:
    """Writes the table. Several outcomes stand one under another, each row with its name."""
    text = io.StringIO()
    for name, data in outcomes.items():
        for trial in data.trials:
            cells = _cells(trial)
            if len(outcomes) > 1:
                cells = {"outcome_name": _texts([name]) * len(cells["participant"])} | cells
            # Unasked, the writer gives a carriage return no quotes, and it would end the row.
            has_return = "\r" in "".join(chain(cells, *cells.values()))
            writer = csv.writer(
                text,
                lineterminator="\n",
                quoting=csv.QUOTE_ALL if has_return else csv.QUOTE_MINIMAL,
            )
            if not text.tell():
                writer.writerow(cells)
            writer.writerows(zip(*cells.values(), strict=True))
    return text.getvalue().encode()


def _described(config: FitConfig, data: AnalysedData) -> Description:
    first = data.trials[0]
    labelled = [
        *(f"covariate:{name}" for name, own in first.covariates.items() if own.dtype == object),
        *(f"modifier:{name}" for name, own in first.modifiers.items() if isinstance(own, str)),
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


# From the table to trials.


def _numbers(cells: Sequence[str]) -> Floats:
    return np.array([float(cell or "nan") for cell in cells])


def _integers(cells: Sequence[str]) -> Ints:
    return np.array([int(cell) if cell else MISSING for cell in cells], dtype=np.int64)


def _codes(cells: Sequence[str]) -> Ints:
    """Numbers the distinct cells from 0, in order of appearance."""
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(filter(None, cells)))}
    return np.array([codes.get(cell, MISSING) for cell in cells], dtype=np.int64)


def _schedule(cells: Cells, start: int, window: int | None) -> Schedule:
    other = {text: str(code) for code, text in _ARM_CODES.items()}
    periods = dict(zip(cells["period_number"], cells["period"], strict=True))
    periods.pop("", None)
    return Schedule(
        arm=_integers([other.get(cell, cell) for cell in cells["assignment"]]),
        period=_codes(cells["period_number"]),
        start=start,
        period_names=tuple(from_spreadsheet(name) for name in periods.values() if name),
        places=tuple(int(number) - 1 for number in periods),
        window=window,
        in_window=_integers(cells["in_window"]) == 1 if window else None,
    )


def _trial(cells: Cells, described: Description, washout: int) -> Trial:
    """Rebuilds one person's trial, which runs from their first record to their last."""
    pairs = zip(cells["exposure"], cells["outcome"], strict=True)
    recorded = [row for row, pair in enumerate(pairs) if any(pair)]
    days = slice(recorded[0], recorded[-1] + 1)
    own = {name: column[days] for name, column in cells.items()}

    def named(kind: str) -> Iterator[tuple[str, NDArray[Any]]]:
        for name, column in own.items():
            if name.startswith(kind) and name in described["text_columns"]:
                yield name[len(kind) :], np.array(list(map(from_spreadsheet, column)), dtype=object)
            elif name.startswith(kind):
                yield name[len(kind) :], _numbers(column)

    schedule, scale = _schedule(cells, days.start, described["window"]), described["scale"]
    time = own["time"][0] if "time" in own else "1"
    if scale:
        scale = OutcomeScale(
            scale["threshold"], scale["at_most"], tuple(scale["levels"]), tuple(scale["labels"])
        )
    amounts, threshold = _numbers(own["exposure"]), described["dose_threshold"]
    return Trial(
        participant=from_spreadsheet(own["participant"][0]),
        assignment=np.where(schedule.arm == OTHER, MISSING, schedule.arm)[days],
        exposure=np.where(np.isnan(amounts), MISSING, amounts >= (threshold or 1)),
        dose=amounts if threshold else None,
        dose_threshold=threshold or 1,
        outcome=scale.events(_numbers(own["outcome"])) if scale else _integers(own["outcome"]),
        period=_codes(own["period_number"]),
        covariates=dict(named("covariate:")),
        count=_integers(own["count"]) if "count" in own else None,
        first_day=date.fromisoformat(time) if "-" in time[1:] else int(time),
        score=_numbers(own["outcome"]) if scale else None,
        scale=scale,
        exposure_column=described["exposure_column"],
        given_schedule=schedule,
        arms=tuple(described["arms"]),
        modifiers={name: values.tolist()[0] for name, values in named("modifier:")},
    ).with_washout(washout)


def _people(table: bytes, outcome: str) -> Iterator[Cells]:
    rows = csv.DictReader(io.StringIO(table.decode(), newline=""))
    name = for_spreadsheet(outcome)
    wanted = (row for row in rows if row.get("outcome_name", name) == name)
    for _, group in groupby(wanted, key=lambda row: row["participant"]):
        own = list(group)
        yield {column: [row[column] for row in own] for column in own[0]}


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
    """The protocol itself is not stored, so its comparison holds only for the same settings."""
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
    people = _people(table, outcome)
    trials = tuple(_trial(cells, described, config.model.washout) for cells in people)
    if "meta" in config.model.pooling and len(trials) < 2:
        raise InputError(
            f"{config.data.path}: model.pooling is meta, but the data have one participant.\nSet "
            "model.pooling to none."
        )
    return AnalysedData(
        trials=trials,
        notes=tuple(described["notes"]),
        columns=described["columns"],
        flow=Flow(**described["flow"]),
        participants=described["participants"],
        left_out=described["left_out"],
        rows_not_kept=described["rows_not_kept"],
        has_schedule=described["has_schedule"],
        source=described["source"],
        source_sha256=described["source_sha256"],
        protocol=_protocol(config, described),
        stopped_early=described["stopped_early"],
        due_share=described["due_share"],
    )
