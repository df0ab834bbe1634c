"""The files that a trial starts with."""

import csv
import io
import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from nof1iv_cli.cells import header_key, natural_key, quoted
from nof1iv_cli.config.data import NO_COLUMN, PROTOCOL, STEP_WORDS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import as_yaml, load_config
from nof1iv_cli.config.protocol import KEY, new_key
from nof1iv_cli.config.schedule import DIARY, ScheduleConfig
from nof1iv_cli.data.diary.randomisation_list import read_randomisation_list
from nof1iv_cli.errors import InputError
from nof1iv_cli.new_files import write_new
from nof1iv_cli.text import counted, for_spreadsheet
from nof1iv_cli.workflows.scheduling.orders import draw_orders
from nof1iv_cli.workflows.scheduling.protocol_text import protocol_text

SCHEDULE = "schedule.csv"
CONFIG = "config.yaml"
PURPOSES = {
    SCHEDULE: "Secret: who has which arm when",
    KEY: "Secret: the seed, and what proves the list",
    DIARY: "To be filled in. It shows no arm",
    CONFIG: "The analysis, which reads the diary and the list",
    PROTOCOL: "The plan, with a hash to register. Safe to share",
}
# Too many to try in turn, yet exact in R and in a spreadsheet.
_SEEDS = 10**15
# A seed that is no larger than a date such as 20270104 was probably made up, and can be guessed.
_GUESSABLE_SEEDS = 10**9
_CONFIG_HEADING = (
    f"# Fill in {DIARY}, then run `nof1iv check` and `nof1iv fit` on this file.\n"
    f"# `fit` lists any setting that differs from {PROTOCOL}.\n"
)


@dataclass(frozen=True)
class TrialFiles:
    """`contents` has each file by its name."""

    config: ScheduleConfig
    seed: int
    contents: dict[str, bytes]

    @property
    def summary(self) -> str:
        design = self.config.schedule
        step = self.config.output.labels.step or STEP_WORDS[self.config.data.step]
        return (
            f"Drew {counted(design.periods, 'period')} of {counted(design.days_per_period, step)} "
            f"for {counted(len(design.participants), 'participant')}, in blocks of "
            f"{design.periods_per_block}."
        )

    @property
    def notes(self) -> list[str]:
        design, notes = self.config.schedule, []
        if design.seed is not None and design.seed < _GUESSABLE_SEEDS:
            notes.append(
                "schedule.seed is small enough to guess, and whoever guesses it can draw the list. "
                "For a blinded trial, remove it and draw again: a secret one is then chosen."
            )
        # The comparison of periods has a level for each block, and one for each later arm.
        freedom = design.periods - design.periods // design.periods_per_block - len(design.arms) + 1
        if "meta" not in self.config.model.pooling and freedom < 2:
            notes.append(
                f"With {counted(design.periods, 'period')}, a person's own comparison has under 2 "
                "degrees of freedom, so no effect can be shown for them alone. Add periods, or "
                "pool a series with model.pooling: meta."
            )
        return notes

    def save(self, folder: Path) -> Path:
        """Writes the files, and gives the path of the config."""
        files = {folder / name: content for name, content in self.contents.items()}
        write_new(files, "schedule", private=(folder / SCHEDULE, folder / KEY))
        return folder / CONFIG


def trial_files(config: ScheduleConfig) -> TrialFiles:
    design = config.schedule
    seed = secrets.randbelow(_SEEDS) if design.seed is None else design.seed
    settings = _settings_for_fit(config)
    planned = load_config(settings, FitConfig)
    schedule = _as_csv(_schedule_rows(config, seed))
    key = new_key(seed, schedule, read_randomisation_list(planned.data, schedule).sha256)
    contents = {
        SCHEDULE: schedule,
        KEY: key.encode(),
        DIARY: _as_csv(_diary_rows(config)),
        CONFIG: (_CONFIG_HEADING + as_yaml(settings)).encode(),
        PROTOCOL: protocol_text(design, planned, key).encode(),
    }
    return TrialFiles(config, seed, contents)


def _time_column(config: ScheduleConfig) -> str:
    return "date" if config.schedule.start else STEP_WORDS[config.data.step]


def _settings_for_fit(config: ScheduleConfig) -> dict[str, Any]:
    design = config.schedule
    unused: dict[str, Any] = {"schedule": True, "data": {"path"}, "output": {"directory"}}
    given = config.model_dump(by_alias=True, exclude_unset=True, exclude=unused)
    columns = {"time": _time_column(config)}
    if not design.exposure:
        columns["exposure"] = NO_COLUMN
    data = {"path": DIARY, "schedule": SCHEDULE, "columns": columns} | given.pop("data", {})
    data["values"] = {"assignment": {"arms": design.arms}} | data.get("values", {})
    data["randomisation"] = {"block": design.periods_per_block}
    return {"data": data} | {key: section for key, section in given.items() if section}


def _time(config: ScheduleConfig, days_in: int) -> str:
    start = config.schedule.start
    return (start + timedelta(days_in)).isoformat() if start else str(days_in + 1)


def _schedule_rows(config: ScheduleConfig, seed: int) -> Iterator[Sequence[str]]:
    design = config.schedule
    people, length = design.participants, design.days_per_period * config.days_per_step
    orders = draw_orders(
        len(people), len(design.arms), design.periods, design.periods_per_block, seed
    )
    order_of = dict(zip(people, orders, strict=True))
    yield "participant", "period", "start", "end", "assignment"
    for person in sorted(people, key=natural_key):
        for place, arm in enumerate(order_of[person]):
            start, end = _time(config, place * length), _time(config, (place + 1) * length - 1)
            yield person, str(place + 1), start, end, design.arms[arm]


def _diary_rows(config: ScheduleConfig) -> Iterator[Sequence[str]]:
    design, filled = config.schedule, ("participant", _time_column(config), "period")
    blank = [
        *(config.outcomes or ["outcome"]),
        *(["exposure"] if design.exposure else []),
        *config.model.covariates.names,
        *config.model.modifiers,
    ]
    _check_names(blank, {*filled, "assignment", *([] if design.exposure else ["exposure"])})
    yield *filled, *blank
    for person in sorted(design.participants, key=natural_key):
        for step in range(design.periods * design.days_per_period):
            period = str(step // design.days_per_period + 1)
            yield person, _time(config, step * config.days_per_step), period, *("" for _ in blank)


def _check_names(columns: Sequence[str], reserved: set[str]) -> None:
    taken = set(map(header_key, reserved))
    for name in columns:
        if header_key(name) in taken or not header_key(name):
            fault = "would be blank, or stand for two things"
        elif for_spreadsheet(name) != name:
            fault = "would be a formula to a spreadsheet"
        else:
            taken.add(header_key(name))
            continue
        raise InputError(
            f"In the diary, the column name {quoted(name)} {fault}.\nGive each of outcomes, "
            "model.covariates and model.modifiers a plain name of its own."
        )


def _as_csv(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(for_spreadsheet, row) for row in rows)
    # Without the mark, Excel garbles accents, and then saves them so.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
