"""`check`: what a config says, what its data hold and what would be fitted. Nothing is sampled."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nof1iv_cli.config.analysis import (
    COEFFICIENTS,
    ModelSettings,
    NormalPrior,
)
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.protocol import ProtocolCheck
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.diary.analysed import stored_protocol
from nof1iv_cli.diary.describe import columns_used
from nof1iv_cli.diary.read import Dataset, NoOutcomesYet, protocol_check, read_trials
from nof1iv_cli.model.defaults import why_assignment_only
from nof1iv_cli.model.parameters import RHO_BETWEEN_LIMIT
from nof1iv_cli.model.problem import FAMILIES
from nof1iv_cli.results.records import Caution
from nof1iv_cli.results.warnings import about_data
from nof1iv_cli.results.words import Vocabulary, Wording, confounding_sentence
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.fit import (
    FitWorkflow,
    analyses_of,
    joint_notes,
    naming_the_outcome,
    refuse_other_roles,
)
from nof1iv_cli.workflows.plan import PlanWorkflow
from nof1iv_cli.workflows.study import StudyWorkflow

Config = FitConfig | StudyConfig | PlanConfig
Setting = tuple[str, str]

# The macros of wording/check.jinja, in order. Only a real trial has the first group.
_OF_A_REAL_TRIAL = ("pooling", "modifiers", "better", "randomisation", "window", "interim_look")
_OF_ANY_RUN = ("serial", "terms", "preset", "sampling")
_TITLES = {"interim_look": "interim look", "preset": "priors", "sampling": "sampler"}
_RANGE_PRIORS = {
    "identity": "uniform",
    "square": "uniform in its square root,",
    "root": "uniform in its square,",
    "sine": "arcsine",
}


class TrialSize(NamedTuple):
    """A study's scenario, or a plan's candidate, which has no name or type."""

    scenario: str | None
    type: str | None
    participants: int
    periods: int
    days_per_period: int

    @property
    def given(self) -> dict[str, str | int]:
        return {name: value for name, value in self._asdict().items() if value is not None}


@dataclass(frozen=True, eq=False)
class Examination:
    """A fit has a `dataset`, or `outcomes` that each have one. A study or a plan has `designs`."""

    config: Config
    model: list[Setting]
    notes: list[str]
    dataset: Dataset | None = None
    priors: list[Setting] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    designs: list[TrialSize] = field(default_factory=list)
    outcomes: dict[str, "Examination"] = field(default_factory=dict)
    protocol: ProtocolCheck | None = None
    is_blind: bool = False


def schema_of(keys: Collection[str]) -> type[Config]:
    """Tells from its sections which command a config is for."""
    if "data" in keys or not {"plan", "designs", "scenarios"} & set(keys):
        return FitConfig
    return StudyConfig if "scenarios" in keys else PlanConfig


def examine(config: Config, content: bytes | None = None, unblind: bool = False) -> Examination:
    """Refuses whatever the config's own command would, but for a diary that is still blank.

    Where `data.schedule` gives the arms, all that depends on them is left out unless `unblind`.
    """
    if not isinstance(config, FitConfig):
        return _simulated(config)
    is_blind = config.data.schedule is not None and not unblind
    examine_one = _one_outcome_blind if is_blind else _one_outcome
    if config.outcomes:
        found = _several_outcomes(config, content, examine_one)
    else:
        found = examine_one(config, content)
    if is_blind:
        note = Wording("check", config=config).say("blind")
        return replace(found, notes=[note, *found.notes], is_blind=True)
    return found


def _several_outcomes(
    config: FitConfig,
    content: bytes | None,
    examine_one: Callable[[FitConfig, bytes | None], Examination],
) -> Examination:
    outcomes = {}
    for name in config.outcomes:
        with naming_the_outcome(name):
            outcomes[name] = examine_one(config.alone(name), content)
    datasets = [each.dataset for each in outcomes.values() if each.dataset]
    refuse_other_roles(config, (dataset.reading.columns for dataset in datasets))
    notes = list(joint_notes({name: each.notes for name, each in outcomes.items()}))
    protocol = protocol_check(config, datasets[0]) if datasets else stored_protocol(config)
    return Examination(config, [], notes, outcomes=outcomes, protocol=protocol)


def _without_a_model(config: FitConfig, dataset: Dataset, is_blind: bool = False) -> Examination:
    settings = [("outcome", config.model.outcome), *_shared(config, config.step_word)]
    return Examination(
        config, settings, [*dataset.notes], dataset, protocol=dataset.protocol, is_blind=is_blind
    )


def _one_outcome_blind(config: FitConfig, content: bytes | None) -> Examination:
    """Describes the diary and the config. No model is built, since a model needs the arms."""
    try:
        dataset = read_trials(config, content, is_blind=True)
    except NoOutcomesYet as blank:
        dataset = blank.dataset
    if "meta" in config.model.pooling:
        FAMILIES[config.model.outcome].refuse_unpoolable(dataset.trials)
    return _without_a_model(config, dataset, is_blind=True)


def _one_outcome(config: FitConfig, content: bytes | None) -> Examination:
    try:
        workflow = FitWorkflow(config, content)
    except NoOutcomesYet as blank:
        return _without_a_model(config, blank.dataset)
    config, model = workflow.config, workflow.config.model
    dataset, protocol = workflow.source, workflow.dataset.protocol
    words = Vocabulary.of(workflow.trials)
    headline = workflow.trials.headline.pooling
    analyses = [
        each for each in analyses_of(workflow.trials, model.type) if each.pooling == headline
    ]
    event = f"; the event is {words.event}" if model.is_graded else ""
    settings = [
        ("outcome", model.outcome + event),
        *_form(analyses, model),
        *_shared(config, words.step),
    ]
    if model.cross_check and any(each.cross_check() for each in analyses):
        settings.insert(-1, ("cross-check", "the robust model"))
    # These two are shown in places of their own.
    shown = (dataset and columns_used(dataset.reading), protocol and protocol.sentence)
    notes = [note for note in workflow.notes if note not in shown]
    priors, warnings = list(_priors(analyses)), about_data(workflow.trials)
    return Examination(config, settings, notes, dataset, priors, warnings, protocol=protocol)


def _form(analyses: list[Analysis], model: ModelSettings) -> Iterator[Setting]:
    reasons = {each.participant: why_assignment_only(each.trials, model) for each in analyses}
    only = [reason for reason in reasons.values() if reason]
    if only:
        some = f" for {len(only):,} of {len(reasons):,} people" if len(only) < len(reasons) else ""
        yield "effect", f"of the assignment only{some}. {only[0]}"
    yield "confounding", "none" if len(only) == len(reasons) else _confounding(model)


def _confounding(model: ModelSettings) -> str:
    return confounding_sentence(model).partition(": ")[2].removesuffix(".")


def _shared(config: Config, step: str) -> Iterator[Setting]:
    """Lists the settings that follow from the config alone."""
    own_priors = [name for name in COEFFICIENTS if getattr(config.priors, name) != NormalPrior()]
    wording = Wording("check", config=config, step=step, own_priors=own_priors)
    # Each of a study's scenarios may have its own type.
    macros = [] if isinstance(config, StudyConfig) else ["type"]
    macros += _OF_A_REAL_TRIAL if isinstance(config, FitConfig) else ()
    for macro in (*macros, *_OF_ANY_RUN):
        if text := wording.say(macro):
            yield _TITLES.get(macro, macro), text


def _priors(analyses: list[Analysis]) -> Iterator[Setting]:
    """Lists the priors of the headline fit with the most parameters. Alike ones share a line."""
    fitted = [each for each in analyses if not each.lacks]
    if not fitted:
        return
    analysis = max(fitted, key=lambda each: (each.method == "co", not each.is_assignment_only))
    prior, alike = analysis.problem.layout.prior, dict[str, list[str]]()
    is_one_of_many = len({each.participant for each in analyses}) > 1
    for term in (*prior.hierarchy.terms, *prior.hierarchy.slopes):
        centre = f"{round(term.prior_mean, 2) + 0:g}"
        if term.is_centred_on_data and (is_one_of_many or term.labels):
            centre = "from the data"
        shape = f"normal: mean {centre}, sd"
        if term.is_student_t:
            shape = "Student's t: 3 degrees of freedom, scale"
        alike.setdefault(f"{shape} {term.prior_sd:g}", []).append(term.name)
    for name in prior.serial.estimated:
        own = prior.serial.priors[name]
        low, high = own.ends
        alike.setdefault(f"{_RANGE_PRIORS[own.transform]} from {low:g} to {high:g}", []).append(
            name
        )
    if analysis.pooling == "meta":
        alike[f"half-Cauchy: scale {prior.heterogeneity_scale:g}"] = ["sd between people"]
    if prior.hierarchy.correlated:
        limit = RHO_BETWEEN_LIMIT
        alike.setdefault(f"uniform from {-limit:g} to {limit:g}", []).append("rho_between")
    for description, names in alike.items():
        yield ", ".join(dict.fromkeys(names)), description


def _simulated(config: StudyConfig | PlanConfig) -> Examination:
    workflow = StudyWorkflow(config) if isinstance(config, StudyConfig) else PlanWorkflow(config)
    step, designs = config.output.labels.step or "day", []
    if isinstance(config, StudyConfig):
        for each in workflow.scenarios:
            size = each.participants, each.periods, each.days_per_period
            designs.append(TrialSize(each.name, ", ".join(each.type or config.model.type), *size))
    else:
        designs = [TrialSize(None, None, *size) for size in config.candidates()]
    trials = len(workflow.scenarios) * config.replicates
    settings = [
        ("outcome", config.model.outcome),
        ("confounding", _confounding(config.model)),
        *_shared(config, step),
        ("replicates", f"{config.replicates:,}, or {counted(trials, 'simulated trial')} in all"),
    ]
    return Examination(config, settings, workflow.notes, designs=designs)
