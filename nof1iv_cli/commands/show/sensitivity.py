"""The results of `sensitivity`, for a terminal of 80 columns."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, cell, matching, read_table
from nof1iv_cli.results.tipping import tipping_points

_SETTINGS = {
    "baseline": "As in the config",
    "alpha1_variance": "Prior variance of alpha1",
    "beta1_variance": "Prior variance of beta1",
    "bound": "Bound on coefficients",
    "heterogeneity_scale": "Heterogeneity scale",
    "confounding": "Sign of confounding",
    "serial": "Serial correlation",
    "type": "Model",
    "rho": "rho held at",
}


def _tipping(rows: Sequence[Row]) -> str:
    return ", ".join(f"{rho:.2f}" for rho in tipping_points(matching(rows, setting="rho")))


def _in_full(rows: Sequence[Row]) -> None:
    lines, previous = [], None
    for row in rows:
        setting = _SETTINGS[row["setting"]] if row["setting"] != previous else ""
        previous = row["setting"]
        verdict = row["conclusion"] + (" !" if row["conclusion_changed"] is True else "  ")
        result = [wording.odds_ratio(row), wording.probability(row["p_or_gt_1"])]
        lines.append([setting, cell(row["value"]), *result, verdict])
    header = ["Change", "", "Odds ratio\n(95% interval)", "P(OR > 1)", "Risk is  "]
    terminal.table(header, lines, text_columns=2)
    if tips := _tipping(rows):
        terminal.say(f"The conclusion changes where rho is about {tips}.")
    elif matching(rows, setting="rho"):
        terminal.say("The conclusion is the same at every rho tried.")


def _in_brief(people: dict[str, list[Row]]) -> None:
    lines = []
    for name, rows in people.items():
        baseline = matching(rows, setting="baseline")
        changed = len(matching(rows, conclusion_changed=True))
        result = (
            [wording.odds_ratio(baseline[0]), baseline[0]["conclusion"]] if baseline else ["-"] * 2
        )
        lines.append(
            [name, *result, f"{changed} of {len(rows) - len(baseline)}", _tipping(rows) or "-"]
        )
    header = ["Participant", "Odds ratio\n(95% interval)", "Risk is", "Refits that\nchange this"]
    terminal.table([*header, "Changes\nat rho"], lines)


def show(folder: Path, manifest: Manifest, config: FitConfig) -> None:
    table = read_table(folder, "sensitivity")
    labels, estimand, types = config.output.labels, config.sensitivity.estimand, config.model.type
    terminal.heading(f"Sensitivity of the effect of {labels.exposure} on {labels.outcome}")
    terminal.say(f"{wording.ESTIMANDS[estimand]} ({estimand}), with one change at a time.")
    terminal.say(wording.confounding_sentence(config.model))
    for pooling in config.model.pooling:
        level = "overall" if pooling == "meta" else "participant"
        for type in types:
            people: dict[str, list[Row]] = {}
            for row in matching(table, level=level, pooling=pooling, estimand=estimand):
                if row["model"] == type or row["setting"] == "type":
                    people.setdefault(row["participant"], []).append(row)
            terminal.say()
            terminal.heading(f"{wording.MODELS[type]}, {wording.POOLINGS[pooling].lower()}")
            if len(people) == 1:
                _in_full(*people.values())
            else:
                _in_brief(people)
    terminal.say()
    terminal.say(
        'The risk is "higher" or "lower" where the interval excludes 1. A ! marks a conclusion '
        "other than the config's."
    )
    if not all(row["converged"] for row in table):
        terminal.say(wording.UNCONVERGED)
    fits.report_fits(manifest["fits"])
    fits.warn_if_out_of_step(folder, manifest, "fit")
