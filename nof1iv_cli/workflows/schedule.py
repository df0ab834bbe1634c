"""`schedule`: a randomisation list, with its blank diary, config and protocol."""

import csv
import io
import secrets
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nof1iv_cli import __version__
from nof1iv_cli.arrays import Ints
from nof1iv_cli.cells import header_key, listed, natural_key, quoted
from nof1iv_cli.config.data import NO_COLUMN, PROTOCOL, STEP_WORDS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import as_yaml, load_config
from nof1iv_cli.config.protocol import KEY, new_key, sealed_settings
from nof1iv_cli.config.schedule import DIARY, ScheduleConfig, ScheduleSettings
from nof1iv_cli.diary.schedule import read_randomisation_list
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.defaults import LEAST_STEPS_IN_A_PERIOD
from nof1iv_cli.new_files import write_new
from nof1iv_cli.results.words import MEASURES, Wording
from nof1iv_cli.text import counted, for_markdown, for_spreadsheet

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
_WRAPPER = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)


def draw_orders(people: int, arms: int, periods: int, block: int, seed: int) -> Ints:
    """Draws a row of arms for each person. Every order that the blocks allow is equally likely.

    Each run of `arms` people, in the order given, has every first arm once. So the first arms are
    balanced however early enrolment stops.
    """
    rng = np.random.default_rng(seed)
    runs = -(-people // arms)
    first = rng.permuted(np.tile(np.arange(arms), (runs, 1)), axis=1).ravel()[:people]
    blocks = np.tile(np.arange(block) % arms, (people, periods // block, 1))
    orders = rng.permuted(blocks, axis=2).reshape(people, periods)
    # Renaming the arms in rotation maps the orders with one first arm onto those with another.
    return np.asarray((orders + (first - orders[:, 0])[:, None]) % arms)


def protocol_text(design: ScheduleSettings, config: FitConfig, key: str) -> str:
    """Writes the plan in the words of wording/protocol.jinja, and then the sealed settings."""
    say = Wording(
        "protocol",
        design=design,
        config=config,
        text=for_markdown,
        names=lambda names: listed([for_markdown(name) for name in names], 50),
        measures=MEASURES,
        least_steps=LEAST_STEPS_IN_A_PERIOD,
        version=__version__,
        key=KEY,
    ).say
    outcomes = [config.alone(name) for name in config.outcomes] or [config]
    sections = {
        "Design": [say("trial")],
        "Outcomes": [*(say("outcome", own) for own in outcomes), say("several_outcomes")],
        "Analysis": [say("analysis"), say("pooling"), say("missing")],
        "What will count as a finding": [say("finding", outcomes[0]), say("interim_looks")],
        "The randomisation list": [say("secrecy")],
        "Settings": [say("settings")],
    }
    parts = ["# Protocol"]
    for title, paragraphs in sections.items():
        parts += [f"## {title}", *(_WRAPPER.fill(text) for text in paragraphs if text)]
    return "\n\n".join([*parts, sealed_settings(config, key)])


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
    if design.adherence:
        columns["adherence"] = "adherence"
    elif not design.exposure:
        columns["exposure"] = NO_COLUMN
    data = {"path": DIARY, "schedule": SCHEDULE, "columns": columns} | given.pop("data", {})
    data["values"] = {"assignment": {"arms": design.arms}} | data.get("values", {})
    data["randomisation"] = {"block": design.periods_per_block}
    if design.window:
        data["window"] = design.window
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
        *(role for role in ("exposure", "adherence") if getattr(design, role)),
        *config.model.covariates.names,
        *config.model.modifiers,
    ]
    _check_names(blank, {*filled, "assignment", *([] if design.exposure else ["exposure"])})
    yield *filled, *blank
    length = design.days_per_period
    due = range(length - (design.window or length), length)
    for person in sorted(design.participants, key=natural_key):
        for period, place in product(range(design.periods), due):
            time = _time(config, (period * length + place) * config.days_per_step)
            yield person, time, str(period + 1), *("" for _ in blank)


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
