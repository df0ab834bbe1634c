"""The sensitivity analysis in the report, where the folder holds one of the same data and model."""

from collections.abc import Iterator

from nof1iv_cli.report.document.blocks import Block, Paragraph, TextTable
from nof1iv_cli.results.conclusions import tipping
from nof1iv_cli.results.conclusions.tipping import RefitSeries
from nof1iv_cli.results.result import FitResult, SensitivityResult
from nof1iv_cli.results.storage.loading import sensitivity_beside
from nof1iv_cli.results.text import names
from nof1iv_cli.results.text.vocabulary import Vocabulary

_LACKS = {
    "absent": "This folder holds no sensitivity analysis.",
    "stale": "The sensitivity analysis in this folder is of other data or settings, or was edited.",
}
_REMEDY = "To add one here, run nof1iv sensitivity on the config, and then nof1iv report."


def whose(result: SensitivityResult, series: RefitSeries) -> str:
    """Where there could be more than one baseline."""
    effect, parts = series.baseline.effect, []
    if result.is_series:
        parts.append(names.subject_name(effect))
    if len(result.pairs) > 1:
        parts.append(result.words.pair(effect.pair))
    return ", ".join(parts)


def _table(words: Vocabulary, series: RefitSeries, start: str, is_folded: bool) -> TextTable:
    rows = [
        [
            names.SETTINGS[refit.setting],
            tipping.value_name(refit, words),
            words.cell(refit.effect),
            "Changes" if refit.conclusion_changed else "Same",
        ]
        for refit in series.refits
    ]
    effect = series.baseline.effect
    name = words.estimand(effect) or names.ESTIMANDS[effect.estimand]
    header = ("Change", "Value", f"{words.measure.title} (95% interval)", "Model's conclusion")
    title = f"{start}{name}, with one change at a time"
    notes = [] if all(refit.effect.converged for refit in series.refits) else [names.UNCONVERGED]
    return TextTable(title, header, rows, 2, "sensitivity.csv", notes=notes, is_folded=is_folded)


def blocks(fit: FitResult) -> Iterator[Block]:
    result = sensitivity_beside(fit)
    if isinstance(result, str):
        yield Paragraph(f"{_LACKS[result]} {_REMEDY}")
        return
    every = result.series()
    if not every:
        yield Paragraph("The baseline fit of the sensitivity analysis failed.")
    for series in every:
        start = f"{name}: " if (name := whose(result, series)) else ""
        refits = len(series.refits) - 1
        count = f"The model's conclusion changes in {series.changed} of {refits} refits."
        yield Paragraph(" ".join([start + count, *tipping.sentences(series, fit.words)]))
        yield _table(fit.words, series, start, is_folded=len(every) > 1)
