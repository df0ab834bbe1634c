"""The results of `study`."""

import math
from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.text.numbers import with_error
from nof1iv_cli.simulation.replicates import MEASURE_NAMES, Quantity
from nof1iv_cli.simulation.tables import FindingRates, SummaryRecord, read_records
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.scorecard import CROSS_CHECK


def _title(record: SummaryRecord | FindingRates, config: StudyConfig) -> str:
    if all(scenario.arm_count == 2 for scenario in config.scenarios):
        return record.scenario
    return f"{record.scenario}: {record.arm} against {record.against}"


def _headlines(
    summary: Sequence[SummaryRecord], config: StudyConfig, prefix: str = ""
) -> list[SummaryRecord]:
    def name(record: SummaryRecord) -> str:
        measure = config.model.family.effect_measure
        return Quantity("dd", measure, of_population=record.participants > 1).name

    return [record for record in summary if record.estimand == prefix + name(record)]


def _scores(records: Sequence[SummaryRecord], config: StudyConfig) -> None:
    digits = 2
    if config.model.family.effect_measure == "difference":
        # A difference is in the outcome's units, which may be of any size.
        widths = [one.interval_width.value for one in records if one.interval_width.value > 0]
        digits = max(0, 2 - math.floor(math.log10(max(widths, default=1)) + 0.5))
    header = ["Scenario", "Model", "Truth", "Mean", "Bias %", "Coverage", "Failed", "Not\nconv."]
    lines = [
        [
            *(_title(one, config), one.model, with_error(one.truth, digits=digits)),
            *(with_error(*one.mean, digits), with_error(*one.bias_percent, 0)),
            *(with_error(*one.coverage), str(one.failed), str(one.unconverged)),
        ]
        for one in records
    ]
    terminal.table(header, lines, text_columns=2)


def _cross_checks(records: Sequence[SummaryRecord], config: StudyConfig) -> None:
    terminal.say()
    terminal.say("The cross-check, which is the robust model")
    _scores(records, config)


def _verdicts(findings: Sequence[FindingRates], config: StudyConfig) -> None:
    terminal.say()
    terminal.say(
        "The verdicts of `fit`. An effect is suggested when the model and any cross-check show "
        "it, and shown when the design-based comparison confirms it too."
    )
    lines = [
        [
            _title(one, config),
            *(with_error(*rate) for rate in (one.shown, one.suggested)),
            with_error(*one.comparison_shows_effect),
        ]
        for one in findings
    ]
    header = ["Scenario", "Shown", "Only\nsuggested", "The comparison\nshows one"]
    terminal.table(header, lines, text_columns=1)


def show(folder: Path, manifest: Manifest, config: StudyConfig) -> None:
    summary = read_records(folder, SummaryRecord)
    terminal.heading(f"Simulation study: {counted(config.replicates, 'replicate')} each")
    measure = MEASURE_NAMES[config.model.family.effect_measure]
    terminal.say(f"The {measure} of daily exposure (dd), with Monte Carlo errors.")
    if any(record.participants > 1 for record in summary):
        terminal.say("For a series it is the population's.")
    for prior in (MAIN_PRIOR, *config.other_priors):
        terminal.say()
        if config.other_priors:
            terminal.say(f"Prior: {prior}")
        _scores([one for one in _headlines(summary, config) if one.prior == prior], config)
    if robust := _headlines(summary, config, CROSS_CHECK):
        _cross_checks(robust, config)
    _verdicts(read_records(folder, FindingRates), config)
    terminal.say()
    terminal.say("summary.csv scores every estimand, comparator and parameter.")
    if config.predictive_checks:
        terminal.say("predictive.csv sums up the predictive p-values.")
    say_totals(manifest)
    if manifest["failed"] or manifest["unconverged"]:
        terminal.say(
            "Failed fits have no estimate to score, and unconverged ones are scored as they "
            "are. replicates.csv gives the reason for each."
        )
