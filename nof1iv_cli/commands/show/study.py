"""The results of `study`."""

import math
from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show.fits import say_totals
from nof1iv_cli.config.study import MAIN_PRIOR, StudyConfig
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table
from nof1iv_cli.results.wording import with_error
from nof1iv_cli.text import counted
from nof1iv_cli.workflows.replicate import headline_name
from nof1iv_cli.workflows.scorecard import CROSS_CHECK


def _score(row: Row, name: str, digits: int = 2) -> str:
    return with_error(row[name], row[f"{name}_mcse"], digits)


def _scores(rows: Sequence[Row]) -> None:
    # A difference is in the outcome's units, which may be of any size.
    widest = max((row["interval_width"] for row in rows if row["interval_width"] > 0), default=1)
    digits = max(0, 2 - math.floor(math.log10(widest) + 0.5))
    digits = digits if rows[0]["estimand"] != "dd" else 2
    header = ["Scenario", "Model", "Truth", "Mean", "Bias %", "Coverage", "Failed", "Not\nconv."]
    lines = [
        [
            *(row["scenario"], row["model"], with_error(row["truth"], digits=digits)),
            *(_score(row, "mean", digits), _score(row, "bias_percent", 0), _score(row, "coverage")),
            *(str(row["failed"]), str(row["unconverged"])),
        ]
        for row in rows
    ]
    terminal.table(header, lines, text_columns=2)


def _findings(findings: Sequence[Row], robust: Sequence[Row]) -> None:
    terminal.say()
    terminal.say(
        "The finding of a fit with its cross-check, the robust model. It shows an effect when "
        "both intervals do, and is false when both miss the truth on the same side."
    )
    by_scenario = {row["scenario"]: row for row in findings}
    lines = []
    for row in robust:
        finding = by_scenario[row["scenario"]]
        shares = (_score(finding, name) for name in ("shows_effect", "false_finding"))
        faults = row["failed"] + row["unconverged"]
        lines.append([row["scenario"], *shares, _score(row, "coverage"), str(faults)])
    header = ["Scenario", "Shows an\neffect", "Is false", "Cross-check's\ncoverage"]
    terminal.table([*header, "Failed or\nnot conv."], lines, text_columns=1)


def show(folder: Path, manifest: Manifest, config: StudyConfig) -> None:
    summary, estimand = read_table(folder, "summary"), headline_name(config.model)
    terminal.heading(f"Simulation study: {counted(config.replicates, 'replicate')} each")
    measure = "difference in means" if config.model.is_graded else "log odds ratio"
    terminal.say(f"The {measure} of daily exposure (dd), with Monte Carlo errors.")
    for prior in (MAIN_PRIOR, *config.other_priors):
        terminal.say()
        if config.other_priors:
            terminal.say(f"Prior: {prior}")
        _scores(matching(summary, prior=prior, estimand=estimand))
    if robust := matching(summary, estimand=CROSS_CHECK + estimand):
        _findings(read_table(folder, "findings"), robust)
    terminal.say()
    checks = " predictive.csv sums up the predictive p-values." * config.predictive_checks
    terminal.say(f"summary.csv scores every estimand, comparator and parameter.{checks}")
    say_totals(manifest)
    if manifest["failed"] or manifest["unconverged"]:
        terminal.say(
            "Failed fits have no estimate to score, and unconverged ones are scored as they "
            "are. replicates.csv gives the reason for each."
        )
