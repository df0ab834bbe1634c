"""The results of `study`."""

from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import matching, read_table
from nof1iv_cli.results.wording import with_error
from nof1iv_cli.text import counted


def show(folder: Path, manifest: Manifest, config: StudyConfig) -> None:
    rows = matching(read_table(folder, "summary"), estimand="dd")
    terminal.heading(f"Simulation study: {counted(config.replicates, 'replicate')} each")
    terminal.say("The log odds ratio of daily exposure (dd), with Monte Carlo errors.")
    header = [
        "Scenario",
        "Model",
        "Truth",
        "Mean",
        "Bias %",
        "Coverage",
        "Failed",
        "Not\nconv.",
    ]
    for prior in (MAIN_PRIOR, *config.other_priors):
        terminal.say()
        if config.other_priors:
            terminal.say(f"Prior: {prior}")
        lines = [
            [
                row["scenario"],
                row["model"],
                with_error(row["truth"]),
                with_error(row["mean"], row["mean_mcse"], 2),
                with_error(row["bias_percent"], row["bias_percent_mcse"], 0),
                with_error(row["coverage"], row["coverage_mcse"], 2),
                str(row["failed"]),
                str(row["unconverged"]),
            ]
            for row in matching(rows, prior=prior)
        ]
        terminal.table(header, lines, text_columns=2)
    terminal.say()
    terminal.say("summary.csv scores every estimand, comparator and parameter.")
    say_totals(manifest)
    if manifest["failed"] or manifest["unconverged"]:
        terminal.say(
            "Failed fits have no estimate to score, and unconverged ones are scored as they "
            "are. replicates.csv gives the reason for each."
        )
