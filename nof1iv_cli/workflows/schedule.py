"""`schedule`: a randomisation list, with its blank diary, config and protocol."""

import csv
import io
import secrets
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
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
from nof1iv_cli.text import counted, for_markdown, for_spreadsheet

# Each person's order of arms, in shuffled blocks.


def draw_orders(people: int, arms: int, periods: int, block: int, seed: int) -> Ints:
    """A row of arms for each person, for whom every order that the blocks allow is equally likely.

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


# `protocol.md`: the design and the analysis as planned, in the future tense.

_EFFECTS = {
    "odds_ratio": "the odds ratio",
    "difference": "the difference in means",
    "ratio": "the ratio of means",
}
_ERRORS = {
    "none": "will be taken as independent",
    "ar1": "will be serially correlated, by a first-order autoregression",
    "flexible": "will be serially correlated, with a share of the variance that persists",
}
_SIGNS = {"positive": "positive", "negative": "negative", "either": "of either sign"}


def protocol_text(design: ScheduleSettings, config: FitConfig, key: str) -> str:
    outcomes = [config.alone(name) for name in config.outcomes] or [config]
    sections = {
        "Design": [_design(design, config)],
        "Outcomes": [*(_outcome(each, config, design) for each in outcomes), _several(config)],
        "Analysis": [_model(config, design), _pooling(config, design), _missing(config)],
        "What will count as a finding": [_finding(outcomes[0], design)],
        "The randomisation list": [_list()],
    }
    lines = ["# Protocol", ""]
    for title, paragraphs in sections.items():
        lines += [f"## {title}", ""]
        for text in filter(None, map(" ".join, paragraphs)):
            lines += [textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False), ""]
    lines += [
        "## Settings",
        "",
        "`nof1iv fit` will compare its settings and schedule with these, and list what differs.",
        "Register the hash before the first outcome is known. The text above may be edited freely.",
        "",
        sealed_settings(config, key),
    ]
    return "\n".join(lines)


def _names(names: Iterable[str]) -> str:
    return listed([for_markdown(name) for name in names], 50)


def _design(design: ScheduleSettings, config: FitConfig) -> Iterator[str]:
    people, step = len(design.participants), for_markdown(config.step_word)
    subject = "One participant" if people == 1 else f"Each of {people:,} participants"
    start = f", starting on {design.start.isoformat()}" if design.start else ""
    yield (
        f"{subject} will have {counted(design.periods, 'period')} of "
        f"{counted(design.days_per_period, step)}{start}."
    )
    yield f"The arms will be {_names(design.arms)}. The first will be the reference."
    yield (
        f"The order will be randomised in shuffled blocks of {design.periods_per_block} periods, "
        "each of which holds every arm equally often."
    )
    if people > 1:
        yield "The first period's arms will be balanced across participants."
    yield "The diary will not show the arm."
    if design.exposure:
        yield f"It will record the exposure: what the participant really did on each {step}."


def _outcome(own: FitConfig, config: FitConfig, design: ScheduleSettings) -> Iterator[str]:
    model, labels = own.model, own.output.labels
    entry = config.outcomes.get(own.data.columns.outcome)
    subject = "The primary outcome" if entry and entry.primary else "The outcome"
    if entry or labels.outcome != "outcome":
        subject += f", {for_markdown(labels.outcome)},"
    unit = f" ({for_markdown(labels.unit)})" if labels.unit else ""
    yield f"{subject} will be analysed as {model.family.noun}{unit}."
    cause = "exposure" if design.exposure else "assignment"
    yield (
        f"The effect of the {cause} will be reported as {_EFFECTS[model.family.effect_measure]}, "
        "with a 95% credible interval."
    )
    if model.better:
        yield f"{model.better.capitalize()} values will count as a benefit."
    if model.important_difference:
        scale = "" if model.is_graded else " in risk"
        yield f"A difference{scale} of {model.important_difference:g} will count as important."
    yield f"Errors on successive {for_markdown(config.step_word)}s {_ERRORS[model.serial]}."
    if model.period_noise:
        yield "The errors will also allow for good and bad periods."
    elif model.period_noise is None and model.serial == "flexible":
        yield (
            "They will also allow for good and bad periods, if the median period has at least "
            f"{counted(LEAST_STEPS_IN_A_PERIOD, for_markdown(config.step_word))}."
        )
    if design.exposure:
        size = _SIGNS[model.confounding] if model.rho is None else f"held at {model.rho:g}"
        yield f"Unmeasured confounding of the exposure will be {size}."
    yield f"The priors will start from the preset `{own.priors.preset}`."


def _several(config: FitConfig) -> Iterator[str]:
    if len(config.outcomes) > 1:
        yield "Each outcome will be fitted on its own, with no adjustment for their number."


def _model(config: FitConfig, design: ScheduleSettings) -> Iterator[str]:
    model, step = config.model, for_markdown(config.step_word)
    method = f"The analysis will use nof1iv (version {__version__} wrote this plan), and"
    if design.exposure:
        yield (
            f"{method} the Bayesian instrumental-variable method of Qu, Schmid and Liu, with the "
            "randomised assignment as the instrument."
        )
    else:
        yield (
            f"{method} the outcome equation of the Bayesian method of Qu, Schmid and Liu. It will "
            "compare the arms as assigned (intention to treat)."
        )
    carryover = {"nco": "no carryover", "co": f"carryover of {counted(model.lags, step)}"}
    main, *others = (carryover[name] for name in model.type)
    yield f"The main model will have {main}."
    for other in others:
        yield f"A second model will have {other}."
    is_one_fit = len(design.participants) == 1 or "meta" in model.pooling
    is_open = not model.is_type_given and model.assumptions == "robust"
    is_tested = is_open and design.exposure and is_one_fit
    if is_tested:
        yield f"If a test suggests it, a second model will have {carryover['co']}."
    if is_one_fit and (is_tested or model.type == ("nco", "co")):
        yield "That will become the main one if the 95% interval of the carryover excludes 0."
    if len(design.arms) > 2:
        yield "Every pair of arms will be reported, with no adjustment for their number."
    if model.washout:
        yield f"A washout will leave out {counted(model.washout, step)} from each change of arm."
    adjusted = [*model.covariates.names, *(["a linear trend in time"] if model.trend else [])]
    yield f"The model will adjust for {_names(adjusted) or 'no covariate'}."
    if model.direct_effect:
        yield f"The assignment's direct effect will be held at {model.direct_effect:g}."


def _pooling(config: FitConfig, design: ScheduleSettings) -> Iterator[str]:
    model = config.model
    if "meta" in model.pooling:
        yield (
            "A hierarchical model will pool the participants, and the main result will be the "
            "effect in the population of people like them."
        )
        if model.period_effects:
            yield "Each period's place in the trial will have a level of its own."
        elif model.period_effects is None and config.priors.preset == "robust":
            yield (
                "Each period's place in the trial will have a level of its own if, judged by the "
                "orders of the arms alone, time could pass for the effect."
            )
        if model.modifiers:
            yield f"The effect will be allowed to differ by {_names(model.modifiers)}."
    if "none" in model.pooling and len(design.participants) > 1:
        yield "Each participant will be analysed alone."


def _missing(config: FitConfig) -> Iterator[str]:
    weight = config.model.missing_weight
    if weight == 1:
        yield "Missing outcomes will be taken as missing at random."
    else:
        yield (
            f"An event under the exposure will be taken as {weight:g} times as likely to go "
            "unrecorded as any other outcome."
        )
    yield "No interim look is planned, and any that is made will be reported as one."


def _finding(config: FitConfig, design: ScheduleSettings) -> Iterator[str]:
    robust = ", as must that of any cross-check under the robust model"
    is_robust = config.priors.preset == "robust" and config.model.serial == "flexible"
    has_cross_check = design.exposure and not (is_robust and config.model.confounding == "either")
    yield (
        "An effect will be called shown only if two analyses agree. The model's interval must "
        f"exclude no effect{robust if config.model.cross_check and has_cross_check else ''}."
    )
    units = "periods, within their blocks"
    if "meta" in config.model.pooling:
        units = "each participant's means under the arms"
    yield (
        f"So must the 95% interval of the design-based comparison of {units}, on the same side. "
        "That comparison rests on the randomisation, and needs at least 2 degrees of freedom."
    )
    if config.model.important_difference:
        yield (
            "Failing that, the effect will be called negligible if both intervals rule out an "
            "important difference."
        )
    yield "If only the model shows an effect, it will be called suggested; otherwise, unsettled."


def _list() -> Iterator[str]:
    yield (
        f"The list is in `schedule.csv`, and its seed and a random salt are in `{KEY}`. Both files "
        "will be kept from everyone who must stay blind. This protocol does not reveal the list."
    )
    yield (
        f"Once the two files are disclosed, anyone can check them: `sha256sum {KEY}` gives the "
        "hash on the first line of the settings below, and `sha256sum schedule.csv` gives the hash "
        f"that `{KEY}` states for it."
    )


# The files that a trial starts with.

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
