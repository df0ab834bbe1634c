"""The config of `schedule`: a trial that is still to be run, and its planned analysis."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from nof1iv_cli import limits
from nof1iv_cli.cells import quoted, tidy
from nof1iv_cli.config.analysis import OutputSettings, RunConfig, Seed
from nof1iv_cli.config.base import Section, iso_date
from nof1iv_cli.config.data import Arms, DataSettings, Label
from nof1iv_cli.config.fit import Outcomes, SensitivitySettings
from nof1iv_cli.config.scenario import DayCount, check_block, check_washout, check_window
from nof1iv_cli.text import counted

DIARY = "diary.csv"
_PLANNED_KEYS = ("values", "missing", "step", "duplicates", "categorical", "missing_covariates")


class ScheduleSettings(Section):
    """A number of `participants` becomes their ids. By default a block has each arm once."""

    participants: tuple[Label, ...] = ("P1",)
    """A number of people, or their ids in order of enrolment. Default: one person."""
    arms: Annotated[Arms, Field(min_length=1)]
    """The labels of two to six arms, with the reference first."""
    periods: DayCount
    """The number of periods that each person has. It must fill whole blocks."""
    days_per_period: DayCount
    """The length of a period."""
    block: int | None = Field(default=None, ge=2)
    """The number of periods in each shuffled block, a multiple of the number of arms.
    Default: the number of arms.
    """
    start: date | None = None
    """The first day, as in `2027-01-04`. Without it, the days are numbered."""
    seed: Seed | None = None
    """The seed of the list. Leave it out of a real trial, since a guessed seed reveals the list.
    Default: drawn at random.
    """
    exposure: bool = False
    """Whether the diary has a column for what was really taken or done."""
    adherence: bool = False
    """Whether it has a column for whether the tablets were taken, in place of `exposure`."""
    window: DayCount | None = None
    """The outcome is due only on this many days at the end of each period."""

    @field_validator("participants", mode="before")
    @classmethod
    def _a_number_stands_for_ids(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) or value is None:
            return value
        if not str(value).isdecimal() or not 1 <= int(str(value)[:9]) <= limits.PARTICIPANTS:
            raise ValueError(
                f"give a number from 1 to {limits.PARTICIPANTS:,}, or a list of ids, as in "
                "[ann, bob]."
            )
        people = int(value)
        return [f"P{number:0{len(str(people))}}" for number in range(1, people + 1)]

    @field_validator("participants")
    @classmethod
    def _are_distinct_ids(cls, ids: tuple[str, ...]) -> tuple[str, ...]:
        if not 1 <= len(ids) <= limits.PARTICIPANTS:
            raise ValueError(f"list from 1 to {limits.PARTICIPANTS:,} ids.")
        seen: set[str] = set()
        for name in ids:
            if not name or name != tidy(name) or not name.isprintable():
                raise ValueError(
                    f"the id {quoted(name)} is blank, or has padding or marks that a table would "
                    "not keep. Type it plainly."
                )
            if name in seen:
                raise ValueError(f"the id {quoted(name)} is listed twice. List each person once.")
            seen.add(name)
        return ids

    @field_validator("start", mode="before")
    @classmethod
    def _is_a_date(cls, value: Any) -> Any:
        try:
            return iso_date(value) if isinstance(value, str) else value
        except ValueError:
            raise ValueError(
                f"{quoted(value)} is no date. Write it as in 2027-01-04, or remove it to number "
                "the days."
            ) from None

    @model_validator(mode="after")
    def _blocks_fit(self) -> Self:
        arms, block = len(self.arms), self.periods_per_block
        if not block % arms and (left_over := self.periods % block):
            nearest = [n for n in (self.periods - left_over, self.periods - left_over + block) if n]
            raise ValueError(
                f"whole blocks of {block} cannot make {counted(self.periods, 'period')}. Set "
                f"periods to {' or '.join(map(str, nearest))}, or change block."
            )
        check_block(block, arms, self.periods)
        check_window(self.window, self.days_per_period)
        if self.exposure and self.adherence:
            raise ValueError(
                "adherence gives the exposure, so the diary needs only one. Remove one."
            )
        if (self.exposure or self.adherence) and arms > 2:
            raise ValueError(
                "a fit of three or more arms is of the assignment only, so the diary needs no "
                f"{'exposure' if self.exposure else 'adherence'}. Remove it."
            )
        return self

    @property
    def periods_per_block(self) -> int:
        return self.block or len(self.arms)


class PlannedData(DataSettings):
    """The part of `data` that is for the trialist to plan. `schedule` writes the rest."""

    path: Path = Path(DIARY)

    @model_validator(mode="before")
    @classmethod
    def _leaves_the_design_to_the_schedule(cls, value: Any) -> Any:
        given = value if isinstance(value, dict) else {}
        keys = [key for key in given if key in cls.model_fields and key not in _PLANNED_KEYS]
        if isinstance(given.get("values"), dict) and "assignment" in given["values"]:
            keys.append("values.assignment")
        if "window" in keys:
            raise ValueError("window is a part of the design. Move it to schedule.window.")
        if keys:
            raise ValueError(
                f"{keys[0]} describes a table, but `schedule` writes its own. Remove it. A plan "
                f"may have: {', '.join(_PLANNED_KEYS)}."
            )
        return value


class ScheduleOutput(OutputSettings):
    directory: Path = Path("trial")


class ScheduleConfig(RunConfig):
    schedule: ScheduleSettings
    """The trial that `schedule` draws. The config's other sections become the planned analysis. Of
    `data`, it may have `values` (but for the assignment's), `missing`, `step`, `duplicates`,
    `categorical` and `missing_covariates`.
    """
    output: ScheduleOutput = Field(default_factory=ScheduleOutput)
    data: PlannedData = Field(default_factory=PlannedData)
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
    outcomes: Outcomes = Field(default_factory=dict)

    @property
    def days_per_step(self) -> int:
        """How far apart the diary's dates or numbers are."""
        return 7 if self.data.step == "week" and self.schedule.start else 1

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        design = self.schedule
        steps = design.periods * design.days_per_period
        days, rows = steps * self.days_per_step, steps * len(design.participants)
        if days > limits.CALENDAR_DAYS or rows > limits.ROWS:
            raise ValueError(
                f"schedule: the diary would span {days:,} days in {rows:,} rows, past the limit of "
                f"{limits.CALENDAR_DAYS:,} days or {limits.ROWS:,} rows. Split the trial."
            )
        if design.start and design.start.toordinal() + days > date.max.toordinal():
            raise ValueError("schedule.start is so late that the calendar ends first. Correct it.")
        check_washout(self.model.washout, design.days_per_period)
        if "meta" in self.model.pooling and len(design.participants) < 2:
            raise ValueError(
                "model.pooling is meta, but the schedule has one participant. Set "
                "schedule.participants, or remove model.pooling."
            )
        return self
