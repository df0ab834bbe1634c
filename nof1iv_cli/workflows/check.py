"""`check`: what a config says, what its data hold and what would be fitted. Nothing is sampled."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nof1iv_cli.cells import listed
from nof1iv_cli.config.analysis import (
    COEFFICIENTS,
    ModelSettings,
    NormalPrior,
    PriorSettings,
    RunConfig,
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
from nof1iv_cli.results.words import Vocabulary, confounding_sentence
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

_SERIAL_FORMS = {
    "ar1": "ar1: all of it comes from the confounder",
    "flexible": "flexible: habits and lasting symptoms need not be confounding",
    "none": "none: independent {step}s",
}
_BLIND_NOTE = (
    "This check is blind. It leaves out all that depends on who has which arm: figures by arm, "
    "the washout, warnings, and what the data settle of the model. Add --unblind to see those."
)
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
    """Which command a config is for, by its sections."""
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
        return replace(found, notes=[_BLIND_NOTE, *found.notes], is_blind=True)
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


def _one_outcome_blind(config: FitConfig, content: bytes | None) -> Examination:
    """Describes the diary and the config. No model is built, since a model needs the arms."""
    model = config.model
    try:
        dataset = read_trials(config, content, is_blind=True)
    except NoOutcomesYet as blank:
        dataset = blank.dataset
    if "meta" in model.pooling:
        FAMILIES[model.outcome].refuse_unpoolable(dataset.trials)
    settings = [("outcome", model.outcome), *_shared(config, config.step_word)]
    return Examination(
        config, settings, [*dataset.notes], dataset, protocol=dataset.protocol, is_blind=True
    )


def _one_outcome(config: FitConfig, content: bytes | None) -> Examination:
    model = config.model
    try:
        workflow = FitWorkflow(config, content)
    except NoOutcomesYet as blank:
        empty = blank.dataset
        settings = [("outcome", model.outcome), *_shared(config, config.step_word)]
        return Examination(config, settings, [*empty.notes], empty, protocol=empty.protocol)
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


def _shared(config: RunConfig, step: str) -> Iterator[Setting]:
    model, sampler = config.model, config.sampler
    carryover = {"nco": "no carryover", "co": f"carryover of {counted(model.lags, step)}"}
    if not isinstance(config, StudyConfig):
        yield "type", listed([f"{name} ({carryover[name]})" for name in model.type])
    if isinstance(config, FitConfig):
        poolings = {"none": "none (each person alone)", "meta": "meta (pooled)"}
        yield "pooling", listed([poolings[name] for name in model.pooling])
        yield from _of_a_real_trial(config, step)
    yield "serial", _SERIAL_FORMS[model.serial].format(step=step)
    terms = {
        "period noise": model.period_noise,
        "a trend": model.trend,
        "a level for each period": model.period_effects and "meta" in model.pooling,
        f"a washout of {counted(model.washout, step)}": model.washout,
        f"a direct effect of {model.direct_effect:g}": model.direct_effect,
        f"a missing weight of {model.missing_weight:g}": model.missing_weight != 1,
    }
    if given := [name for name, is_given in terms.items() if is_given]:
        yield "terms", listed(given)
    yield "priors", _preset(config.priors)
    draws = f"{sampler.chains} x {sampler.draws:,} draws"
    yield "sampler", f"{sampler.algorithm}, {draws}, seed {sampler.seed}, {sampler.engine} engine"


def _of_a_real_trial(config: FitConfig, step: str) -> Iterator[Setting]:
    data, model = config.data, config.model
    if model.modifiers:
        yield "modifiers", listed(model.modifiers)
    if model.better:
        yield "better", model.better
    if data.randomisation.block:
        yield "randomisation", f"in blocks of {data.randomisation.block} periods"
    if data.until is not None:
        unit = f"{step} " if isinstance(data.until, int) else ""
        yield "interim look", f"until {unit}{data.until}"


def _preset(priors: PriorSettings) -> str:
    changed = [name for name in COEFFICIENTS if getattr(priors, name) != NormalPrior()]
    own = f", with your own for {listed(changed, 8)}" if changed else ""
    return f"the preset {priors.preset}{own}; coefficients within +-{priors.bound:g}"


def _priors(analyses: list[Analysis]) -> Iterator[Setting]:
    """Those of the headline fit with the most parameters, with alike ones on one line."""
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
    step = config.output.labels.step or "day"
    if isinstance(config, StudyConfig):
        designs = [
            TrialSize(
                each.name,
                ", ".join(each.type or config.model.type),
                each.participants,
                each.periods,
                each.days_per_period,
            )
            for each in workflow.scenarios
        ]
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
