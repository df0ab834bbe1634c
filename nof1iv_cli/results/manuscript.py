"""The manuscript table: participants down the side, analyses across, the summary at the foot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from nof1iv_cli.results import explanations, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import for_latex, for_markdown

FILES = ("table.md", "table.tex")
_POOLINGS = {"none": "Single-participant", "meta": "Meta-analysis"}


@dataclass(frozen=True)
class _Table:
    """`each` heads one analysis's columns. A block is one participant's rows, or a summary's."""

    side: Sequence[str]
    analyses: Sequence[tuple[str, str]]
    each: Sequence[str]
    blocks: list[list[list[str]]]
    caption: str
    notes: str


def _cells(facts: Facts, row: Row | None) -> list[str]:
    """With the chances of an important rise and fall in one, so that four analyses fit a page."""
    if not row:
        return ["-"] * (3 if facts.model.important_difference else 2)
    estimate, chances = facts.estimate(row), explanations.important_chances(facts, row)
    important = [" / ".join(map(wording.probability, chances))] if chances else []
    return [estimate.cell(), wording.probability(estimate.p_above), *important]


def _sides(facts: Facts) -> dict[tuple[str, str], list[str]]:
    """The first two cells, by level and participant, in the table's order."""
    tally = facts.terms.tally
    people = {
        t.participant: [t.participant + facts.mark(t.participant), tally([t])] for t in facts.trials
    }
    return {("participant", who): side for who, side in people.items()} | {
        ("overall", ""): ["Summary", tally(facts.trials)],
        ("new_participant", ""): [wording.LEVELS["new_participant"], ""],
    }


def _notes(facts: Facts, rows: Sequence[Row]) -> Iterator[str]:
    measure = facts.terms.measure
    yield explanations.estimand(facts)
    if main := facts.row(facts.subject, *facts.headline_analysis):
        for robust in facts.cross_checks(main):
            result = f"is {robust.cell()}" if robust else "could not be estimated"
            yield f"In the cross-check under the robust model, the main {measure.name} {result}."
        yield from explanations.overall_against_individuals(facts, main)
    elif facts.is_series and "none" in facts.model.pooling:
        yield explanations.one_by_one(facts, facts.model.type[0])
    if facts.model.important_difference:
        yield (
            f"Rise / fall: the probability of one of {explanations.important_size(facts)} or more."
        )
        if "meta" in facts.model.pooling:
            yield "For a new participant, that is the expected share of people who respond."
    yield explanations.flow_sentence(facts)
    yield "periods.csv has the results for each period."
    if any(facts.mark(trial.participant) for trial in facts.trials):
        yield wording.SILENT_KEY
    fits = (fit["status"] != "unconverged" for fit in facts.cross_check_fits)
    if not all([*(row["converged"] for row in rows), *fits]):
        yield "* The fit did not converge."


def _table(facts: Facts) -> _Table:
    terms, measure, model = facts.terms, facts.terms.measure, facts.model
    rows = [row for row in facts.effects if not wording.is_comparator(row)]
    analyses = [(pooling, type) for pooling in model.pooling for type in model.type]
    found = {
        (r["level"], r["participant"], r["estimand"], r["pooling"], r["model"]): r for r in rows
    }
    fitted, blocks = {key[:2] for key in found}, []
    for subject, side in _sides(facts).items():
        if subject not in fitted:
            continue
        block = []
        for estimand, words in terms.estimands.items():
            own = (found.get((*subject, estimand, *analysis)) for analysis in analyses)
            cells = [cell for row in own for cell in _cells(facts, row)]
            block.append([*side, f"{words} ({estimand})", *cells])
            side = ["", ""]
        blocks.append(block)
    unit = f", in{measure.unit}," * bool(measure.unit)
    caption = (
        f"{measure.plural.capitalize()}{unit} for the effect of {terms.cause} on {terms.outcome}: "
        "posterior medians with 95% credible intervals (CrI). NCO: no carryover. "
        f"CO: {terms.lags} carryover. {terms.assumption}"
    )
    each = [f"{'Difference' if terms.scale else measure.short} (95% CrI)", measure.chance]
    each += ["Rise / fall"] * bool(model.important_difference)
    side = ["ID", terms.tally_name, "Estimand"]
    return _Table(side, analyses, each, blocks, caption, " ".join(_notes(facts, rows)))


def _line(cells: Sequence[str], escape: Callable[[str], str], between: str) -> str:
    return between.join(map(escape, cells))


def _markdown(table: _Table) -> str:
    header = list(map(for_markdown, table.side))
    for pooling, model in table.analyses:
        header += [f"{_POOLINGS[pooling]} {model.upper()}: {table.each[0]}", *table.each[1:]]
    lines = [f"| {_line(header, str, ' | ')} |", "|" + " --- |" * 3 + " ---: |" * (len(header) - 3)]
    lines += [f"| {_line(row, for_markdown, ' | ')} |" for block in table.blocks for row in block]
    return "\n".join([*lines, "", for_markdown(table.caption), "", for_markdown(table.notes), ""])


def _latex(table: _Table) -> str:
    """A whole document, so that it compiles as it is. The longtable can be lifted out."""

    def row(cells: Sequence[str]) -> str:
        return _line(cells, for_latex, " & ")

    width = len(table.each)
    spans = [
        rf"\multicolumn{{{width}}}{{c}}{{{_POOLINGS[pooling]} {model.upper()}}}"
        for pooling, model in table.analyses
    ]
    header = [
        r"\toprule",
        " & ".join(["", "", "", *spans]) + r" \\",
        "".join(
            rf"\cmidrule(l){{{4 + width * n}-{3 + width * (n + 1)}}}" for n in range(len(spans))
        ),
        row([*table.side, *[*table.each] * len(spans)]) + r" \\",
        r"\midrule",
    ]
    # A starred line break keeps a participant's rows on one page.
    blocks = [" \\\\*\n".join(map(row, block)) + r" \\" for block in table.blocks]
    lines = [
        "% Compile twice: the header lines up with its columns only on the second run.",
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}",
        r"\usepackage[a4paper,landscape,margin=12mm,includefoot]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        r"\tiny" if width * len(spans) > 9 else r"\footnotesize",
        r"\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{0.8\textwidth}",
        rf"\begin{{longtable}}{{lrl{'r'.ljust(width, 'c') * len(spans)}}}",
        rf"\caption{{{for_latex(table.caption)}}} \\",
        *(*header, r"\endfirsthead", *header, r"\endhead", r"\bottomrule", r"\endfoot"),
        "\n\\addlinespace\n".join(blocks),
        r"\end{longtable}",
        rf"\noindent {for_latex(table.notes)}",
        r"\end{document}",
    ]
    return "\n".join([*lines, ""])


def write(facts: Facts) -> None:
    table = _table(facts)
    for name, text in zip(FILES, (_markdown(table), _latex(table)), strict=True):
        (facts.folder / name).write_bytes(text.encode())
