"""`check`: what a config says, what its data hold and what would be fitted. Nothing is sampled."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from nof1iv_cli.cells import listed
from nof1iv_cli.config.analysis import (
    COEFFICIENTS,
    ModelSettings,
    NormalPrior,
    PriorSettings,
    RunConfig,
)
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.study import PlanConfig, StudyConfig
from nof1iv_cli.data.describe import columns_used
from nof1iv_cli.data.read import Dataset
from nof1iv_cli.model.description import why_assignment_only
from nof1iv_cli.results import warnings, wording
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.fit import FitWorkflow
from nof1iv_cli.workflows.plan import PlanWorkflow
from nof1iv_cli.workflows.study import StudyWorkflow

Config = FitConfig | StudyConfig | PlanConfig
Setting = tuple[str, str]

_SERIAL_FORMS = {
    "ar1": "ar1: all of it comes from the confounder",
    "flexible": "flexible: habits and lasting symptoms need not be confounding",
    "none": "none: independent {step}s",
}


@dataclass(frozen=True, eq=False)
class Findings:
    """A fit has a `dataset`, and a study or a plan has `scenarios`."""

    config: Config
    model: list[Setting]
    notes: list[str]
    dataset: Dataset | None = None
    priors: list[Setting] = field(default_factory=list)
    warnings: list[Row] = field(default_factory=list)
    scenarios: list[Row] = field(default_factory=list)


def schema_of(keys: Collection[str]) -> type[Config]:
    """Which command a config is for, by its sections."""
    if "data" in keys or not {"plan", "designs", "scenarios"} & set(keys):
        return FitConfig
    return StudyConfig if "scenarios" in keys else PlanConfig


def examine(config: Config, content: bytes | None = None) -> Findings:
    """Refuses whatever the config's own command would refuse before it samples."""
    if not isinstance(config, FitConfig):
        return _simulated(config)
    workflow = FitWorkflow(config, content)
    dataset, model = workflow.dataset, config.model
    terms = Terms.of(config, dataset.trials)
    headline = "meta" if "meta" in model.pooling else "none"
    analyses = [each for each in workflow.analyses(model.type) if each.pooling == headline]
    settings = [
        ("outcome", model.outcome + f"; the event is {terms.event}" * model.is_graded),
        *_form(analyses, model),
        *_shared(config, terms.step),
    ]
    if model.cross_check and any(each.cross_check() for each in analyses):
        settings.insert(-1, ("cross-check", "the robust model"))
    notes = [note for note in workflow.notes if note != columns_used(dataset.reading)]
    found = warnings.about_data(dataset.trials, terms)
    return Findings(config, settings, notes, dataset, list(_priors(analyses)), found)


def _form(analyses: list[Analysis], model: ModelSettings) -> Iterator[Setting]:
    reasons = {each.participant: why_assignment_only(each.trials, model) for each in analyses}
    only = [reason for reason in reasons.values() if reason]
    if only:
        some = f" for {len(only):,} of {len(reasons):,} people" * (len(only) < len(reasons))
        yield "effect", f"of the assignment only{some}. {only[0]}"
    yield "confounding", "none" if len(only) == len(reasons) else _confounding(model)


def _confounding(model: ModelSettings) -> str:
    return wording.confounding_sentence(model).partition(": ")[2].removesuffix(".")


def _shared(config: RunConfig, step: str) -> Iterator[Setting]:
    model, sampler = config.model, config.sampler
    carryover = {"nco": "no carryover", "co": f"carryover of {counted(model.lags, step)}"}
    if not isinstance(config, StudyConfig):
        yield "type", listed([f"{name} ({carryover[name]})" for name in model.type])
    if isinstance(config, FitConfig):
        poolings = {"none": "none (each person alone)", "meta": "meta (pooled)"}
        yield "pooling", listed([poolings[name] for name in model.pooling])
    yield "serial", _SERIAL_FORMS[model.serial].format(step=step)
    terms = {
        "a trend": model.trend,
        f"a washout of {counted(model.washout, step)}": model.washout,
        f"a direct effect of {model.direct_effect:g}": model.direct_effect,
        f"a missing weight of {model.missing_weight:g}": model.missing_weight != 1,
    }
    if given := [name for name, is_given in terms.items() if is_given]:
        yield "terms", listed(given)
    yield "priors", _preset(config.priors)
    draws = f"{sampler.chains} x {sampler.draws:,} draws"
    yield "sampler", f"{sampler.algorithm}, {draws}, seed {sampler.seed}, {sampler.engine} engine"


def _preset(priors: PriorSettings) -> str:
    changed = [name for name in COEFFICIENTS if getattr(priors, name) != NormalPrior()]
    own = f", with your own for {listed(changed, 8)}" * bool(changed)
    return f"the preset {priors.preset}{own}; coefficients within +-{priors.bound:g}"


def _priors(analyses: list[Analysis]) -> Iterator[Setting]:
    """Those of the headline fit with the most parameters, with alike ones on one line."""
    fitted = [each for each in analyses if not each.lacks]
    if not fitted:
        return
    analysis = max(fitted, key=lambda each: (each.method == "co", not each.is_assignment_only))
    prior, alike = analysis.problem.space.prior, dict[str, list[str]]()
    is_one_of_many = len({each.participant for each in analyses}) > 1
    for name, mean, sd in zip(prior.names, prior.mean, prior.sd, strict=True):
        family, centre = name.partition("[")[0], f"{round(mean, 2) + 0:g}"
        is_from_data = analysis.priors.preset != "simulation" and (
            family == "log_gap"
            or (family in ("alpha0", "beta0") and getattr(analysis.priors, family).mean is None)
        )
        is_standardised = family == "beta0" and analysis.model.outcome == "continuous"
        if is_from_data and not is_standardised and (is_one_of_many or family == "log_gap"):
            centre = "from the data"
        alike.setdefault(f"normal: mean {centre}, sd {sd:g}", []).append(family)
    for name in prior.serial.estimated:
        low, high = prior.serial.ranges[name]
        root = " in its square root" * (name == "rho" and prior.serial.rho_power == 2)
        alike.setdefault(f"uniform{root} from {low:g} to {high:g}", []).append(name)
    if analysis.pooling == "meta":
        alike[f"half-Cauchy: scale {prior.heterogeneity_scale:g}"] = ["sd between people"]
    for description, names in alike.items():
        yield ", ".join(dict.fromkeys(names)), description


def _simulated(config: StudyConfig | PlanConfig) -> Findings:
    workflow = StudyWorkflow(config) if isinstance(config, StudyConfig) else PlanWorkflow(config)
    step = config.output.labels.step or "day"
    sizes = ("participants", "periods", "days_per_period")
    scenarios: list[Row]
    if isinstance(config, StudyConfig):
        scenarios = [
            {"scenario": each.name, "type": ", ".join(each.type or config.model.type)}
            | {name: getattr(each, name) for name in sizes}
            for each in workflow.scenarios
        ]
    else:
        scenarios = [dict(zip(sizes, size, strict=True)) for size in config.candidates()]
    trials = len(workflow.scenarios) * config.replicates
    settings = [
        ("outcome", config.model.outcome),
        ("confounding", _confounding(config.model)),
        *_shared(config, step),
        ("replicates", f"{config.replicates:,}, or {counted(trials, 'simulated trial')} in all"),
    ]
    return Findings(config, settings, list(workflow.notes), scenarios=scenarios)
