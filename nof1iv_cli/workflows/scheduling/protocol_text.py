"""`protocol.md`: the design and the analysis as planned, in the future tense."""

import textwrap
from collections.abc import Iterable, Iterator

from nof1iv_cli import __version__
from nof1iv_cli.cells import listed
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import KEY, sealed_settings
from nof1iv_cli.config.schedule import ScheduleSettings
from nof1iv_cli.model.defaults import LEAST_STEPS_IN_A_PERIOD
from nof1iv_cli.text import counted, for_markdown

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
