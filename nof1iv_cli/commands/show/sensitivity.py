"""The results of `sensitivity`, for a terminal of 80 columns."""

from collections.abc import Sequence

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.report.tables.sensitivity import whose
from nof1iv_cli.results.conclusions import tipping
from nof1iv_cli.results.conclusions.tipping import CURVES, RefitSeries
from nof1iv_cli.results.records.keys import Approach
from nof1iv_cli.results.result import SensitivityResult
from nof1iv_cli.results.text import names, numbers
from nof1iv_cli.results.text.vocabulary import Vocabulary


def _title(words: Vocabulary) -> str:
    return f"{words.measure.name.capitalize()}\n(95% interval)"


def _in_full(series: RefitSeries, words: Vocabulary) -> None:
    rows, previous = [], None
    for refit in series.refits:
        setting = names.SETTINGS[refit.setting] if refit.setting != previous else ""
        previous, estimate = refit.setting, refit.effect.on(series.measure)
        side = estimate.side + (" !" if refit.conclusion_changed else "  ")
        value, chance = tipping.value_name(refit, words), numbers.probability(estimate.p_above)
        rows.append([setting, value, words.cell(refit.effect), chance, side])
    chance = words.measure.chance.replace(" >", "\n>")
    last = "Mean is  " if words.scale else "Risk is  "
    terminal.table(["Change", "", _title(words), chance, last], rows, text_columns=2)
    terminal.say()
    for sentence in tipping.sentences(series, words):
        terminal.say(sentence)


def _in_brief(result: SensitivityResult, every: Sequence[RefitSeries]) -> None:
    curves = [setting for setting in CURVES if any(series.curve(setting) for series in every)]
    rows = []
    for series in every:
        changed = f"{series.changed} of {len(series.refits) - 1}"
        tips = (", ".join(map(numbers.number, series.tipping_points(one))) or "-" for one in curves)
        rows.append(
            [whose(result, series), result.words.cell(series.baseline.effect), changed, *tips]
        )
    where = ["Changes at\n" + setting.replace("_", "\n") for setting in curves]
    first = "Arms" if len(result.pairs) > 1 else "Participant"
    header = [first, _title(result.words), "Refits that\nchange the\nconclusion", *where]
    terminal.table(header, rows)


def show(result: SensitivityResult) -> None:
    words, estimand = result.words, result.estimand
    cause = "the assignment" if len(result.pairs) > 1 else words.cause()
    terminal.heading(f"Sensitivity of the effect of {cause} on {words.outcome}")
    name = words.estimands.get(estimand, names.ESTIMANDS[estimand])
    terminal.say(f"{name} ({estimand}), with one change at a time.")
    terminal.say(words.assumption)
    for pooling in result.model.pooling:
        for method in result.model.type:
            every = result.series(Approach(method, pooling))
            title = f"{words.model(method)}, {names.POOLINGS[pooling].lower()}"
            if pooling == "meta" and every:
                title += f": {names.subject_name(every[0].baseline.effect).lower()}"
            terminal.say()
            terminal.heading(title)
            if len(every) == 1:
                _in_full(every[0], words)
            elif every:
                _in_brief(result, every)
            else:
                terminal.say("The baseline fit failed.")
    terminal.say()
    terminal.say(
        f'The {"mean" if words.scale else "risk"} is "higher" or "lower" where the model\'s '
        f"interval excludes {words.measure.null}. A ! marks a conclusion other than the config's."
    )
    if not all(refit.effect.converged for refit in result.refits):
        terminal.say(names.UNCONVERGED)
    fits.report_fits(result.fits)
