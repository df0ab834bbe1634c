"""The config of `fit`, `check` and `sensitivity`."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from nof1iv_cli import limits
from nof1iv_cli.cells import header_key, listed_in_quotes, quoted
from nof1iv_cli.config.analysis import (
    Algorithm,
    Bound,
    Confounding,
    DirectEffect,
    Lags,
    MissingWeight,
    ModelSettings,
    ModelType,
    OutcomeType,
    Preset,
    PriorScale,
    Rho,
    RunConfig,
    Serial,
    Washout,
)
from nof1iv_cli.config.base import AnyNumberOf, Section, check_lags
from nof1iv_cli.config.data import (
    BY_NAME,
    MANY_ARMS_REMEDY,
    NO_COLUMN,
    STEP_WORDS,
    DataSettings,
    OutcomeCoding,
)
from nof1iv_cli.text import for_file_name

# A config, or a part of one, as plain values.
Plain = dict[str, Any]
KeyPath = tuple[str, ...]

_LONGEST_LABEL = 80
_COLUMN = ("data", "columns", "outcome")
# Where each key of an outcome stands in a config for that outcome alone.
_KEYS_ALONE = {
    "type": ("model", "outcome"),
    "better": ("model", "better"),
    "important_difference": ("model", "important_difference"),
    "values": ("data", "values", "outcome"),
    "label": ("output", "labels", "outcome"),
    "unit": ("output", "labels", "unit"),
}
_ROLES_FOUND_BY_NAME = {"count", "period"}
_PLAIN_NAME = re.compile(r"\w([\w .,()+-]{0,58}[\w)])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\w|lpt\w) *(\..*)?", re.IGNORECASE)


class OutcomeSettings(Section):
    """One of several columns, each to be fitted as if it were the only outcome."""

    type: OutcomeType = "binary"
    """This outcome's type, as in `model.outcome`."""
    better: Literal["lower", "higher"] | None = None
    """Which direction is good, as in `model.better`."""
    important_difference: Annotated[float, Field(gt=0)] | None = None
    """The smallest effect that matters, as in `model.important_difference`."""
    values: OutcomeCoding = Field(default_factory=OutcomeCoding)
    """What its values mean."""
    label: str | None = Field(default=None, min_length=1, max_length=_LONGEST_LABEL)
    """What the reports call it. Default: the column's name."""
    unit: str | None = Field(default=None, min_length=1, max_length=40)
    """Its unit, in the plural."""
    primary: bool = False
    """Whether this is the one outcome that is shown first."""


def folder_of(name: str) -> str:
    """Names an outcome's folder within the results, in a way that every system allows."""
    is_portable = _PLAIN_NAME.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
    return f"outcomes/{name if is_portable else for_file_name(name)}"


def _primary_first(outcomes: dict[str, OutcomeSettings]) -> dict[str, OutcomeSettings]:
    primary = [name for name, outcome in outcomes.items() if outcome.primary]
    if len(primary) > 1:
        raise ValueError(f"{listed_in_quotes(primary, 6)} are each marked primary. Mark only one.")
    return {name: outcomes[name] for name in (*primary, *outcomes)}


def _name_distinct_columns(outcomes: dict[str, OutcomeSettings]) -> dict[str, OutcomeSettings]:
    if len(outcomes) > limits.OUTCOMES:
        raise ValueError(
            f"there are {len(outcomes):,}, past the limit of {limits.OUTCOMES}. Fit them in "
            "several runs."
        )
    folders: dict[str, str] = {}
    for name in outcomes:
        if name.strip() in ("", BY_NAME, NO_COLUMN):
            raise ValueError(f"{quoted(name)} cannot name an outcome's column. Rename the column.")
        folder = unicodedata.normalize("NFC", folder_of(name)).casefold()
        if (first := folders.setdefault(folder, name)) != name:
            raise ValueError(
                f"{quoted(first)} and {quoted(name)} would share a folder on a disk that ignores "
                "case. List each column once, or rename one."
            )
    return outcomes


Outcomes = Annotated[
    dict[str, OutcomeSettings],
    AfterValidator(_name_distinct_columns),
    AfterValidator(_primary_first),
]


def clashes(config: Section) -> Iterator[str]:
    """Finds the settings of one outcome that a config with `outcomes` gives for all."""
    for key, path in {"": _COLUMN, **_KEYS_ALONE}.items():
        section: Section = reduce(getattr, path[:-1], config)
        default = type(section).model_fields[path[-1]].get_default(call_default_factory=True)
        if getattr(section, path[-1]) != default:
            remedy = f"give each its own, as outcomes.NAME.{key}" if key else "list it there"
            yield (
                f"{'.'.join(path)} is for a single outcome, but the config has `outcomes`. "
                f"Remove it, and {remedy}."
            )


def refusal(name: str, invalid: ValidationError) -> str:
    error = invalid.errors()[0]
    reason = str(error.get("ctx", {}).get("error", error["msg"]))
    return f"for {about(name, reason)}"


def about(name: str, text: str) -> str:
    """Rewords a message on one outcome, with its keys as they stand under `outcomes`."""
    for key, path in _KEYS_ALONE.items():
        text = text.replace(".".join(path), f"outcomes.{name}.{key}")
    text = text.replace(".".join(_COLUMN), "outcomes")
    return f"the outcome {quoted(name)}: {text}"


def _with(config: Plain, path: KeyPath, value: object) -> Plain:
    first, rest = path[0], path[1:]
    return config | {first: _with(config.get(first, {}), rest, value) if rest else value}


def for_one(shared: Plain, name: str, outcomes: Mapping[str, OutcomeSettings]) -> Plain:
    """Makes a config for this outcome alone, from the settings that were given for all."""
    outcome = outcomes[name]
    own = outcome.model_dump(by_alias=True) | {"label": outcome.label or name[:_LONGEST_LABEL]}
    config = _with(shared, _COLUMN, name)
    for role in _ROLES_FOUND_BY_NAME & set(map(header_key, outcomes)):
        # A column named "count" that is another outcome is no tally of rows.
        if config["data"]["columns"].get(role, BY_NAME) == BY_NAME:
            config = _with(config, ("data", "columns", role), NO_COLUMN)
    for key, path in _KEYS_ALONE.items():
        config = _with(config, path, own[key])
    return config


def in_common(configs: list[Mapping[str, Any]], within: KeyPath = ()) -> Plain:
    """Gives what the outcomes' configs share. The rest is each one's own, or its type's default."""
    common: Plain = {}
    for key, first in configs[0].items():
        path, values = (*within, key), [config.get(key, {}) for config in configs]
        if path == _COLUMN or path in _KEYS_ALONE.values():
            continue
        if isinstance(first, dict):
            common[key] = in_common(values, path)
        elif all(value == first for value in values):
            common[key] = first
    return common


Variance = Annotated[float, Field(ge=1e-6, le=1e4)]


class SensitivitySettings(Section):
    """The values to try, one change at a time. An empty list leaves that change out."""

    alpha1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    """The prior variances of `alpha1` to try."""
    beta1_variance: AnyNumberOf[Variance] = (0.2, 0.5, 1, 2, 5)
    """The prior variances of `beta1` to try."""
    bound: AnyNumberOf[Bound] = (3, 6)
    """The values of `priors.bound` to try."""
    heterogeneity_scale: AnyNumberOf[PriorScale] = (0.2, 0.4, 0.6, 0.8, 1)
    """The values of `priors.heterogeneity_scale` to try, in a pooled fit."""
    confounding: AnyNumberOf[Confounding] = ("positive", "negative", "either")
    """The values of `model.confounding` to try."""
    serial: AnyNumberOf[Serial] = ("ar1", "none", "flexible")
    """The values of `model.serial` to try."""
    type: AnyNumberOf[ModelType] = ("nco", "co")
    """The values of `model.type` to try."""
    rho: AnyNumberOf[Rho] = (-0.8, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.8)
    """The values at which to hold the confounding fixed."""
    estimand: Literal["dd", "ud", "itt", "ud_joint", "itt_joint", "per_unit"] = "dd"
    """The estimand that is printed and drawn. The table has them all."""
    preset: AnyNumberOf[Preset] = ("application", "simulation", "robust")
    """The values of `priors.preset` to try."""
    lags: AnyNumberOf[Lags] = (2, 4)
    """The values of `model.lags` to try, each fitted as `co`."""
    washout: AnyNumberOf[Washout] = (0, 1, 2)
    """The values of `model.washout` to try."""
    trend: AnyNumberOf[bool] = (False, True)
    """The values of `model.trend` to try."""
    direct_effect: AnyNumberOf[DirectEffect] = (-0.8, -0.4, -0.2, 0, 0.2, 0.4, 0.8)
    """The values of `model.direct_effect` to try."""
    missing_weight: AnyNumberOf[MissingWeight] = (0.1, 0.33, 1, 3, 10)
    """The values of `model.missing_weight` to try."""
    only: bool = False
    """`true` leaves out every change that the config does not list itself."""
    algorithm: Algorithm = "importance"
    """How one person's refits are sampled.
    Default: `importance`, or `sampler.algorithm` if the config sets that.
    """

    @model_validator(mode="wrap")
    @classmethod
    def _without_unlisted(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        settings = validate(given)
        if not settings.only:
            return settings
        lists = (name for name, value in settings if isinstance(value, tuple))
        return validate(dict.fromkeys(lists, ()) | settings.model_dump(exclude_unset=True))


class FitConfig(RunConfig):
    data: DataSettings
    """The table of a real trial, and how to read it. `fit`, `check` and `sensitivity` need this
    section.
    """
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
    """The changes that `sensitivity` tries, one at a time. An empty list leaves a change out, and
    so does a fit to which it cannot apply.
    """
    outcomes: Outcomes = Field(default_factory=dict)
    """Several outcomes, each under its column's name. Each is fitted as if it were the only one."""

    @field_validator("sensitivity")
    @classmethod
    def _refits_follow_a_chosen_algorithm(
        cls, settings: SensitivitySettings, info: ValidationInfo
    ) -> SensitivitySettings:
        sampler = info.data.get("sampler")
        if sampler and "algorithm" in sampler.model_fields_set - settings.model_fields_set:
            return settings.model_copy(update={"algorithm": sampler.algorithm})
        return settings

    @model_validator(mode="after")
    def _sections_go_together(self) -> Self:
        found = clashes(self) if self.outcomes else _clashes(self.data, self.model)
        if clash := next(found, None):
            raise ValueError(clash)
        for name in self.outcomes:
            try:
                self.alone(name)
            except ValidationError as invalid:
                raise ValueError(refusal(name, invalid)) from None
        return self

    def alone(self, name: str) -> "FitConfig":
        """Gives the config of one of `outcomes`. Its type's defaults fill in what was not given."""
        given = {
            key: section.model_dump(by_alias=True, exclude_unset=True)
            for key, section in self
            if isinstance(section, Section)
        }
        return FitConfig.model_validate(for_one(given, name, self.outcomes))

    @model_serializer(mode="wrap")
    def _without_what_depends_on_the_outcome(self, dump: SerializerFunctionWrapHandler) -> Any:
        if not self.outcomes:
            return dump(self)
        shared = in_common([dump(self.alone(name)) for name in self.outcomes])
        return shared | {"outcomes": dump(self).get("outcomes")}

    @property
    def step_word(self) -> str:
        """What one step of the trial is called, in the singular."""
        return self.output.labels.step or STEP_WORDS[self.data.step]


def _uses_of_an_exposure(data: DataSettings, model: ModelSettings) -> Iterator[str]:
    if model.exposure_equation == "always":
        yield "model.exposure_equation is always"
    if model.rho is not None:
        yield "model.rho fixes the confounding of the exposure"
    if data.values.exposure.is_given:
        yield "data.values.exposure gives a coding"
    for name in model.covariates.names:
        if name not in model.covariates.outcome:
            yield f"model.covariates has {quoted(name)} for the exposure alone"


def _clashes_with_counts(data: DataSettings) -> Iterator[str]:
    if data.duplicates == "mean":
        yield (
            "data.duplicates is mean, and a mean of counts is no count. Set data.duplicates to "
            "sum, or data.step to row, or model.outcome to continuous."
        )
    if data.values.outcome.levels or data.values.outcome.meanings:
        yield (
            "data.values.outcome gives labels, but a count is a number. Remove them, or set "
            "model.outcome to ordinal."
        )


def _clashes(data: DataSettings, model: ModelSettings) -> Iterator[str]:
    if data.has_many_arms:
        only = "but a fit of three or more arms is of the assignment only."
        if data.columns.exposure not in (BY_NAME, NO_COLUMN):
            yield f"data.columns.exposure names a column, {only} {MANY_ARMS_REMEDY}"
        for use in _uses_of_an_exposure(data, model):
            yield f"{use}, {only} Remove it, or compare two arms at a time."
        for key, neutral in (("direct_effect", 0), ("missing_weight", 1)):
            if getattr(model, key) != neutral:
                yield (
                    f"model.{key} sets one arm apart from the other, but there are three or more. "
                    "Remove it, or compare two arms at a time."
                )
    if data.columns.exposure == NO_COLUMN:
        for use in _uses_of_an_exposure(data, model):
            yield (
                f"{use}, but data.columns.exposure is none. Remove it, or name the exposure's "
                "column."
            )
    if model.modifiers and "meta" not in model.pooling:
        yield (
            "model.modifiers asks how the effect differs between people, which only a pooled fit "
            "can say. Set model.pooling to meta, or remove model.modifiers."
        )
    if model.family.is_counted:
        yield from _clashes_with_counts(data)
    if data.duplicates in ("mean", "sum") and not (model.is_graded or model.exposure == "dose"):
        yield (
            f"data.duplicates is {data.duplicates}, and a yes/no outcome has no {data.duplicates}. "
            "Set model.outcome to another type, or data.duplicates to first, last or any. If it "
            "is meant for a dose, set model.exposure to dose."
        )
    if data.duplicates == "sum" and data.values.outcome.levels:
        yield (
            "data.duplicates is sum, but data.values.outcome lists levels, which do not add up. "
            "Remove the levels, or set data.duplicates to first, last or mean."
        )
    if data.duplicates != "error" and data.step == "row":
        yield (
            f"data.duplicates is {data.duplicates}, but data.step is row, which merges no rows. "
            "Remove one."
        )
    coding = data.values.outcome
    if coding.levels and coding.threshold is None and not model.is_graded:
        yield (
            "data.values.outcome lists levels, but model.outcome is binary. Set model.outcome to "
            "ordinal, or add a threshold such as at_least to cut the levels in two."
        )
    check_lags(model.lags, model.type)
