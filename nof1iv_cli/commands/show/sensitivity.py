"""The results of `sensitivity`, for a terminal of 80 columns."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.results import wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table
from nof1iv_cli.results.terms import Terms
from nof1iv_cli.results.tipping import (
    CURVES,
    SETTINGS,
    estimate_of,
    sentences,
    tipping_points,
    value_name,
)


def _in_full(rows: Sequence[Row], config: FitConfig, title: str) -> None:
    graded, lines, previous = config.model.is_graded, [], None
    for row in rows:
        setting = SETTINGS[row["setting"]] if row["setting"] != previous else ""
        previous, estimate = row["setting"], estimate_of(row, graded, rows[0])
        verdict = row["conclusion"] + (" !" if row["conclusion_changed"] is True else "  ")
        chance = wording.probability(estimate.p_above)
        lines.append([setting, value_name(row), estimate.cell(), chance, verdict])
    last = ["P(> 0)", "Mean is  "] if graded else ["P(OR > 1)", "Risk is  "]
    terminal.table(["Change", "", title, *last], lines, text_columns=2)
    terminal.say()
    for sentence in sentences(rows, config.model, config.output.labels, config.step_word):
        terminal.say(sentence)


def _in_brief(people: dict[str, list[Row]], config: FitConfig, title: str) -> None:
    graded, lines = config.model.is_graded, []
    everyone = [row for rows in people.values() for row in rows]
    curves = [setting for setting in CURVES if matching(everyone, setting=setting)]
    for name, rows in people.items():
        baseline = matching(rows, setting="baseline")
        result = estimate_of(baseline[0], graded).cell() if baseline else "-"
        changed = f"{len(matching(rows, conclusion_changed=True))} of {len(rows) - len(baseline)}"
        tips = (tipping_points(matching(rows, setting=setting), graded) for setting in curves)
        lines.append(
            [name, result, changed, *(", ".join(f"{p:z.2f}" for p in one) or "-" for one in tips)]
        )
    where = [f"Changes at\n{setting.replace('_', chr(10))}" for setting in curves]
    terminal.table(["Participant", title, "Refits that\nchange the\nconclusion", *where], lines)


def show(folder: Path, manifest: Manifest, config: FitConfig) -> None:
    table = read_table(folder, "sensitivity")
    labels, estimand, model = config.output.labels, config.sensitivity.estimand, config.model
    is_assigned = not any(fit.get("exposure_equation", True) for fit in manifest["fits"])
    terms = Terms(
        labels.exposure, step=config.step_word, is_assignment_only=is_assigned, settings=model
    )
    measure = "Difference in means" if model.is_graded else "Odds ratio"
    title = f"{measure}\n(95% interval)"
    terminal.heading(f"Sensitivity of the effect of {labels.exposure} on {labels.outcome}")
    name = terms.estimands.get(estimand, wording.ESTIMANDS[estimand])
    terminal.say(f"{name} ({estimand}), with one change at a time.")
    terminal.say(terms.assumption)
    for pooling in model.pooling:
        level = "overall" if pooling == "meta" else "participant"
        for type in model.type:
            people: dict[str, list[Row]] = {}
            for row in matching(table, level=level, pooling=pooling, estimand=estimand):
                # A lone model's variants include the other model.
                if row["model"] == type or len(model.type) == 1:
                    people.setdefault(row["participant"], []).append(row)
            terminal.say()
            terminal.heading(f"{terms.model(type)}, {wording.POOLINGS[pooling].lower()}")
            if len(people) == 1:
                _in_full(next(iter(people.values())), config, title)
            else:
                _in_brief(people, config, title)
    terminal.say()
    what, null = ("mean", 0) if model.is_graded else ("risk", 1)
    terminal.say(
        f'The {what} is "higher" or "lower" where the interval excludes {null}. A ! marks a '
        "conclusion other than the config's."
    )
    if not all(row["converged"] for row in table):
        terminal.say(wording.UNCONVERGED)
    fits.report_fits(manifest["fits"])
    fits.warn_if_out_of_step(folder, manifest, "fit")
