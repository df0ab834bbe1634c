"""The manuscript table: participants down the side, analyses across, the summary at the foot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import for_latex, for_markdown

FILES = ("table.md", "table.tex")
_SIDE = ("ID", "Events/days", "Estimand")
_PAIR = ("OR (95% CrI)", "P(OR > 1)")
_POOLINGS = {"none": "Single-participant", "meta": "Meta-analysis"}


@dataclass(frozen=True)
class _Table:
    """Each block is one participant's rows, or a summary's."""

    analyses: Sequence[tuple[str, str]]
    blocks: list[list[list[str]]]
    caption: str


def _table(odds_ratios: Sequence[Row], config: FitConfig) -> _Table:
    rows = [row for row in odds_ratios if row["model"] != "probit"]
    analyses = [(pooling, model) for pooling in config.model.pooling for model in config.model.type]
    found = {
        (r["level"], r["participant"], r["estimand"], r["pooling"], r["model"]): r for r in rows
    }
    subjects = {(row["level"], row["participant"]): row for row in rows}
    blocks = []
    for subject in sorted(subjects, key=lambda subject: subject[0] != "participant"):
        first = subjects[subject]
        name = "Summary" if first["level"] == "overall" else wording.subject_name(first)
        side = [name, "" if first["level"] == "new_participant" else wording.events_in_days(first)]
        block = []
        for estimand, words in wording.ESTIMANDS.items():
            cells = [*side, f"{words} ({estimand})"]
            for analysis in analyses:
                if row := found.get((*subject, estimand, *analysis)):
                    cells += [wording.odds_ratio(row), wording.probability(row["p_or_gt_1"])]
                else:
                    cells += ["-", "-"]
            block.append(cells)
            side = ["", ""]
        blocks.append(block)
    labels = config.output.labels
    caption = (
        f"Odds ratios for the effect of {labels.exposure} on {labels.outcome}: posterior medians "
        "with 95% credible intervals (CrI). NCO: no carryover. CO: one-day carryover. "
        + wording.confounding_sentence(config.model)
        + ("" if all(row["converged"] for row in rows) else " * The fit did not converge.")
    )
    return _Table(analyses, blocks, caption)


def _line(cells: Sequence[str], escape: Callable[[str], str], between: str) -> str:
    return between.join(map(escape, cells))


def _markdown(table: _Table) -> str:
    header = [*_SIDE]
    for pooling, model in table.analyses:
        header += [f"{_POOLINGS[pooling]} {model.upper()}: {_PAIR[0]}", _PAIR[1]]
    lines = [f"| {_line(header, str, ' | ')} |", "|" + " --- |" * 3 + " ---: |" * (len(header) - 3)]
    lines += [f"| {_line(row, for_markdown, ' | ')} |" for block in table.blocks for row in block]
    return "\n".join([*lines, "", for_markdown(table.caption), ""])


def _latex(table: _Table) -> str:
    """A whole document, so that it compiles as it is. The longtable can be lifted out."""

    def row(cells: Sequence[str]) -> str:
        return _line(cells, for_latex, " & ")

    spans = [
        rf"\multicolumn{{2}}{{c}}{{{_POOLINGS[pooling]} {model.upper()}}}"
        for pooling, model in table.analyses
    ]
    header = [
        r"\toprule",
        " & ".join(["", "", "", *spans]) + r" \\",
        "".join(rf"\cmidrule(l){{{4 + 2 * n}-{5 + 2 * n}}}" for n in range(len(spans))),
        row([*_SIDE, *_PAIR * len(spans)]) + r" \\",
        r"\midrule",
    ]
    # A starred line break keeps a participant's rows on one page.
    blocks = [" \\\\*\n".join(map(row, block)) + r" \\" for block in table.blocks]
    lines = [
        "% Compile twice: the header lines up with its columns only on the second run.",
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        r"\footnotesize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{0.8\textwidth}",
        rf"\begin{{longtable}}{{lrl{'rc' * len(spans)}}}",
        rf"\caption{{{for_latex(table.caption)}}} \\",
        *(*header, r"\endfirsthead", *header, r"\endhead", r"\bottomrule", r"\endfoot"),
        "\n\\addlinespace\n".join(blocks),
        r"\end{longtable}",
        r"\end{document}",
    ]
    return "\n".join([*lines, ""])


def write(facts: Facts) -> None:
    table = _table(facts.tables["odds_ratios"], facts.config)
    for name, text in zip(FILES, (_markdown(table), _latex(table)), strict=True):
        (facts.folder / name).write_bytes(text.encode())
