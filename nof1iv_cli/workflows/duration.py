"""Whether a run is likely to take more than a few minutes, judged by its size alone."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from nof1iv_cli.config.analysis import RunConfig, SamplerSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.text import counted, roughly
from nof1iv_cli.workflows.analysis import Analysis
from nof1iv_cli.workflows.simulated import SimulatedWorkflow

_FEW_MINUTES = 180
# CPU-seconds for each day of data, by NUTS with the default draws. On an AMD EPYC, ordinary fits
# came within a factor of about 2.5 of these. One that needs a fine grid is slower still.
_YES_NO = {"none": 0.018, "meta": 0.045}
_GRADED = 0.07
_MEASURED_WITHOUT_EXPOSURE = 0.01
_INDEPENDENT_DAYS = 0.002
_SECONDS_FOR_ANY_FIT = 0.1
_IMPORTANCE_SPEEDUP = 10
_CMDSTAN_SLOWDOWN = 4
_MOST_SCENARIOS_SIMULATED = 20


def _iterations(sampler: SamplerSettings) -> int:
    return sampler.chains * (sampler.warmup + sampler.draws)


def _cpu_seconds(analysis: Analysis) -> float:
    model, sampler = analysis.model, analysis.sampler
    is_measured = model.is_graded and not (model.family.has_levels or model.family.is_counted)
    rate = _GRADED if model.is_graded else _YES_NO[analysis.pooling]
    if analysis.is_comparator or model.serial == "none":
        rate = _INDEPENDENT_DAYS
    elif is_measured and analysis.is_assignment_only:
        rate = _MEASURED_WITHOUT_EXPOSURE
    if sampler.algorithm == "importance" and analysis.pooling == "none":
        rate /= _IMPORTANCE_SPEEDUP
    if sampler.engine == "cmdstan":
        rate *= _CMDSTAN_SLOWDOWN
    rate *= _iterations(sampler) / _iterations(SamplerSettings())
    return _SECONDS_FOR_ANY_FIT + rate * sum(map(len, analysis.trials))


def _remedies(config: RunConfig, analyses: Sequence[Analysis]) -> Iterator[str]:
    """Those that change no estimate come first."""
    yield "more cores (--jobs, or --slurm)"
    alone = sum(_cpu_seconds(one) for one in analyses if one.pooling == "none")
    if config.sampler.algorithm == "nuts" and alone > sum(map(_cpu_seconds, analyses)) / 4:
        yield "sampler.algorithm: importance"
    if config.sampler.engine == "cmdstan":
        yield "sampler.engine: embedded"
    if not isinstance(config, FitConfig):
        yield "fewer replicates"
    if len(config.model.type) > 1:
        yield "one model.type"
    if config.sampler.draws > 250:
        yield "for a first look, sampler.draws: 250"


def note_on_time(
    config: RunConfig, analyses: Sequence[Analysis], cores: int, times: float = 1
) -> list[str]:
    """Nothing for a short run. Each of the analyses is fitted so many `times`."""
    costs = list(map(_cpu_seconds, analyses))
    # One fit can use no more cores than it has chains.
    seconds = max(times * sum(costs) / cores, max(costs, default=0) / config.sampler.chains)
    if seconds <= _FEW_MINUTES:
        return []
    return [
        f"Going by its size, this run may take {roughly(seconds)} on {counted(cores, 'core')}; "
        f"some data take several times as long. To shorten it: "
        f"{'; '.join(_remedies(config, analyses))}."
    ]


def note_on_simulating(workflow: SimulatedWorkflow[Any], cores: int) -> list[str]:
    scenarios = workflow.scenarios
    some = scenarios[:: math.ceil(len(scenarios) / _MOST_SCENARIOS_SIMULATED)]
    analyses = [one for scenario in some for one in workflow.task(scenario, 1).every_analysis()]
    times = workflow.config.replicates * len(scenarios) / len(some)
    return note_on_time(workflow.config, analyses, cores, times)
