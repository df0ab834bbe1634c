"""Arranges the blocks: into the first screen, the report, the manuscript and its supplement."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from nof1iv_cli.report import finding, methods, tables
from nof1iv_cli.report.blocks import (
    Block,
    Bullets,
    Chapter,
    Document,
    Fold,
    Image,
    Paragraph,
    TextTable,
    Tiles,
    as_latex,
    as_markdown,
    paragraphs,
)
from nof1iv_cli.report.captions import passage
from nof1iv_cli.report.finding import Outcomes, explain
from nof1iv_cli.results import tipping
from nof1iv_cli.results.loading import ReadDifferently, sensitivity_beside
from nof1iv_cli.results.manifest import Manifest, tables_of
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.schema import KEYS, TABLES, cell, read_table

# A run's figures, by their kind.
Images = Mapping[str, Sequence[Image]]

_SOURCE = Paragraph(f"Source of the method: {methods.CITATION}.", "aside")
# Beyond this many, the first screen leaves each participant's results to the files.
MOST_PEOPLE = 12

# The tables that every fit writes for a manuscript

_TABLES = {"table": tables.paper, "summary": tables.journal}
_FORMS = {"md": as_markdown, "tex": as_latex}
TABLE_FILES = tuple(f"{name}.{form}" for name in _TABLES for form in _FORMS)


def write_tables(result: FitResult, folder: Path) -> None:
    for name, make in _TABLES.items():
        table = make(result)
        for form, write in _FORMS.items():
            (folder / f"{name}.{form}").write_bytes(write(table))


# The first screen, for the terminal and a notebook


def _standing(result: FitResult) -> list[Block]:
    protocol = result.dataset.protocol
    return paragraphs([explain(result, "interim"), protocol.sentence if protocol else ""])


def summary(result: FitResult) -> Iterator[Block]:
    yield Paragraph(finding.headline(result), "heading")
    yield from paragraphs([finding.gist(result)]) + _standing(result)
    yield from tables.overview(result)
    if result.is_series and len(result.trials) <= MOST_PEOPLE and len(result.pairs) == 1:
        yield tables.participants(result)
    main, texts = result.effect(result.subject), [passage("recorded", result)]
    if main and result.cross_checks(main):
        texts.append(explain(result, "cross_check"))
    if not result.words.is_assignment_only:
        texts += [explain(result, "usual_use") if main else "", passage("exposed", result)]
    texts += [explain(result, "importance_and_variation"), explain(result, "pairs_and_modifiers")]
    # Without an overall estimate, the gist has already counted the verdicts.
    texts.append(explain(result, "one_by_one") if main else "")
    if result.is_series:
        texts.append("findings.csv and effects.csv have each participant's results.")
    yield from paragraphs(texts)


def summary_of_several(outcomes: Outcomes) -> Iterator[Block]:
    results = outcomes.results
    yield from [Paragraph(finding.several_headline(outcomes), "heading"), *_standing(results[0])]
    for result, (name, text) in zip(results, finding.several_findings(outcomes), strict=True):
        yield from [Paragraph(name, "heading"), Paragraph(text)]
        yield from tables.overview(result)
    assumed = dict.fromkeys(result.words.assumption for result in results)
    yield Paragraph(" ".join([explain(results[0], "unadjusted"), *assumed]))


# The report on one outcome: the finding and its methods first, and the rest in an appendix


def _first(images: Sequence[Image], rest: str) -> list[Block]:
    return [*images[:1], Fold(rest, images[1:])]


def _finding(result: FitResult) -> Iterator[Block]:
    yield from paragraphs([finding.cautions(result)], "caution")
    aside = explain(result, "assumptions")
    if tiles := finding.tiles(result):
        yield Tiles(tiles)
        aside += f" {passage('medians', result)}"
    yield from [tables.pairs(result), *paragraphs(finding.paragraphs(result))]
    yield Paragraph(aside, "aside")


def _warnings(result: FitResult) -> list[Block]:
    blocks: list[Block] = list(finding.main_warnings(result))
    if people := finding.people_warned_of(result):
        blocks.append(Paragraph(passage("minor_warnings", people=len(people)), "minor_caution"))
    return blocks or [Paragraph(passage("no_warning"))]


def _effects(result: FitResult, images: Images) -> Iterator[Block]:
    yield from images["forest"]
    if result.effect(result.subject) and not result.words.is_assignment_only:
        yield from paragraphs([explain(result, "usual_use")], "aside")
    yield from images["dose"]
    yield from [tables.arms(result), tables.journal(result)]
    yield from _first(images["forest-participants"], "More plots of the participants")
    yield from images["modifier"]
    yield from [tables.subgroups(result), tables.variation(result)]


def _data(result: FitResult, images: Images) -> Iterator[Block]:
    yield from paragraphs([passage("no_calendar", result)])
    yield from [tables.flow(result), tables.completion(result)]
    yield from _first(images["diary"], "More diaries")
    yield tables.periods(result)
    yield from images["compliance"]


def _sensitivity(fit: FitResult, journal: bool = False) -> Iterator[Block]:
    """Gives a paragraph and a table for each baseline, if the folder has one of the same model."""
    result = sensitivity_beside(fit)
    if isinstance(result, str):
        yield from paragraphs([] if journal else [passage("no_sensitivity", lack=result)])
        return
    if not (every := result.series()):
        yield Paragraph(passage("failed_baseline"))
    for series in every:
        count = passage("refits", result, whose=tables.baseline_name(result, series), series=series)
        yield Paragraph(" ".join([count, *tipping.sentences(series, fit.words, journal)]))
        yield tables.refits(result, series, is_folded=len(every) > 1)


def _estimates(result: FitResult) -> Iterator[Block]:
    yield Paragraph(passage("key", result), "aside")
    yield from [tables.peoples_verdicts(result), tables.design_based(result)]
    yield from tables.effects(result)
    yield from [tables.lags(result), tables.parameters(result), tables.covariates(result)]


def _appendix(result: FitResult, images: Images) -> Iterator[Chapter]:
    details = paragraphs(methods.details(result))
    yield Chapter("details", "Data rules, priors and computation", details, "Methods in detail")
    notes = [*finding.peoples_warnings(result), finding.notes(result)]
    yield Chapter("notes", "Notes on the data and the fits", notes, "Notes")
    yield Chapter("tables", "Every estimate", list(_estimates(result)), "Tables")
    if not result.words.is_assignment_only:
        blocks: list[Block] = [Paragraph(passage("instrument")), tables.instrument(result)]
        yield Chapter("instrument", "Did the assignment change the exposure?", blocks, "Instrument")
    priors = images["prior-posterior"] or paragraphs(["No model was fitted."])
    yield Chapter("priors", "What came from the data, and what from the prior?", priors, "Priors")
    checks = [*images["distribution"], *images["checks"]] or paragraphs([passage("no_checks")])
    blocks = [*checks, tables.checks(result), tables.model_comparison(result)]
    yield Chapter("checks", "Does the model reproduce the data?", blocks, "Checks")
    importance = paragraphs([passage("importance_sampling", result)])
    blocks = [*images["ranks"], *importance, tables.convergence(result)]
    yield Chapter("convergence", "Did the computation converge?", blocks, "Convergence")


def report(result: FitResult, images: Images) -> Document:
    other_assumptions = "Do other assumptions change the conclusion?"
    sections = [
        Chapter("finding", finding.headline(result), list(_finding(result))),
        Chapter("warnings", "Warnings", _warnings(result), "Warnings"),
        Chapter("effects", "Effects", list(_effects(result, images)), "Effects"),
        Chapter("data", "What was recorded", list(_data(result, images)), "Data"),
        Chapter("sensitivity", other_assumptions, list(_sensitivity(result)), "Sensitivity"),
        Chapter("methods", "Methods", [*paragraphs(methods.main(result)), _SOURCE], "Methods"),
    ]
    appendix = list(_appendix(result, images))
    return Document(finding.title([result]), finding.subtitle([result]), sections, appendix)


# The report that sets several outcomes side by side. Each has a whole report of its own too.


def report_of_several(outcomes: Outcomes, forests: Sequence[Image]) -> Document:
    results, warnings = outcomes.results, list[Block]()
    found = paragraphs([finding.several_cautions(outcomes)], "caution")
    found += (Paragraph(text, lead=f"{name}:") for name, text in finding.several_findings(outcomes))
    assumed = dict.fromkeys(explain(result, "assumptions") for result in results)
    found.append(Paragraph(" ".join([explain(results[0], "unadjusted"), *assumed]), "aside"))
    for result in results:
        name, own = f"{result.words.outcome}:", finding.main_warnings(result)
        warnings += (Paragraph(one.text, one.style, f"{name} {one.lead}") for one in own)
        if finding.people_warned_of(result):
            text = "Its own report has warnings about some participants."
            warnings.append(Paragraph(text, "minor_caution", name))
    main_methods = paragraphs(methods.of_several(results, journal=False))
    files = [f"{r.words.outcome}: outcomes/{r.folder.name}/report.html" for r in results]
    sections = [
        Chapter("finding", finding.several_headline(outcomes), found),
        Chapter("effects", "Side by side", [tables.outcomes(results), *forests], "Effects"),
        Chapter("warnings", "Warnings", warnings or [Paragraph(passage("no_warning"))], "Warnings"),
        Chapter("methods", "Methods", [*main_methods, _SOURCE], "Methods"),
    ]
    appendix = [
        Chapter("tables", "Each outcome", list(map(tables.journal, results)), "Tables"),
        Chapter("reports", "Each outcome's whole report", [Bullets(files)], "Reports"),
    ]
    return Document(finding.title(results), finding.subtitle(results), sections, appendix)


# The report of an earlier release's folder whose data this version would read differently

_STORED_NAMES = (*KEYS, "outcome", "arm", "against", "estimand", "parameter")
_STORED_NUMBERS = {
    "odds_ratios": ("events", "days", "or_median", "or_lower", "or_upper", "converged"),
    "effects": ("with_median", "without_median", "median", "lower", "upper", "converged"),
    "parameters": ("median", "lower", "upper", "converged"),
}


def stored_estimates(folder: Path, manifest: Manifest, fault: ReadDifferently) -> Document:
    """Repeats the stored estimates, and works nothing out from the data."""
    stored = []
    for name in (name for name in _STORED_NUMBERS if name in tables_of(manifest)):
        rows = read_table(folder, name)
        keys = [column for column in _STORED_NAMES if any(row.get(column) for row in rows)]
        header = [*keys, *_STORED_NUMBERS[name]]
        cells = [[cell(row[column]) for column in header] for row in rows]
        stored.append(TextTable(TABLES[name].description, header, cells, len(keys), f"{name}.csv"))
    sections = [
        Chapter("finding", fault.title, [Paragraph(str(fault), "caution")]),
        Chapter("tables", "The stored estimates", stored, "Tables"),
    ]
    return Document("Stored results", f"Written by nof1iv {manifest['version']}", sections)


# The manuscript and its supplement, which speak to a journal's reader and never to the user


_FIGURE_NAMES = {
    "forest": "the main effects",
    "dose": "the outcome against the dose",
    "forest-participants": "each participant's effect",
    "modifier": "the effect by subgroup",
    "diary": "the diary",
}


def manuscript_figures(result: FitResult) -> tuple[str, ...]:
    """Names the kinds of figure that the manuscript has. A series' diaries would take pages."""
    own = ("forest-participants", "modifier") if result.is_series else ("diary",)
    return ("forest", "dose", *own)


class _Citations:
    """Numbers the tables and figures as the Word files will, so cite them in their order there."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()

    def of(self, parts: Mapping[str, Sequence[Block]], kind: str, prefix: str = "") -> list[str]:
        """Follows the name of each part that is not empty with its numbers."""
        cited = []
        for name, blocks in parts.items():
            first = self._counts[kind, prefix] + 1
            self._counts[kind, prefix] += len(blocks)
            last = self._counts[kind, prefix]
            if len(blocks) == 1:
                cited.append(f"{name} ({kind} {prefix}{first})")
            elif blocks:
                cited.append(f"{name} ({kind}s {prefix}{first} to {prefix}{last})")
        return cited

    def tables(self, parts: Mapping[str, TextTable]) -> Iterator[Block]:
        """Gives the tables that have rows, after a sentence that cites them."""
        shown = {name: [table] for name, table in parts.items() if table.rows}
        yield Paragraph(passage("cited_tables", contents=self.of(shown, "Table")))
        yield from chain(*shown.values())

    def figures(self, parts: Mapping[str, Sequence[Image]]) -> Iterator[Block]:
        """Gives any figures, after a sentence that cites them."""
        if contents := self.of(parts, "Figure"):
            yield Paragraph(passage("cited_figures", contents=contents))
        yield from chain(*parts.values())


def _results(result: FitResult, sensitivity: list[Block], cite: _Citations) -> Iterator[Block]:
    yield Paragraph(explain(result, "flow", True))
    yield from cite.tables(
        {
            "the flow of the data": tables.flow(result),
            "the sequence and completion of the periods": tables.completion(result),
        }
    )
    yield Paragraph(f"{finding.headline(result)} {finding.cautions(result, journal=True)}".strip())
    yield from paragraphs(finding.paragraphs(result, journal=True))
    yield from cite.tables(
        {
            "every pair of arms": tables.pairs(result),
            "the recorded outcomes beside the estimates": tables.journal(result),
            "each arm's estimate": tables.arms(result),
            "the subgroups": tables.subgroups(result),
            "the variation between people": tables.variation(result),
        }
    )
    for block in sensitivity:
        if isinstance(block, Paragraph):
            yield Paragraph(block.text, lead="Sensitivity analysis.")
    warnings = [*finding.main_warnings(result, True), *finding.peoples_warnings(result, True)]
    yield from warnings or paragraphs([passage("no_warning")])


def _supplementary(result: FitResult, sensitivity: list[Block]) -> dict[str, list[TextTable]]:
    """Gives the supplement's tables that have rows, under the words that cite them."""
    parts = {
        "each estimand under each analysis": [tables.paper(result)],
        "the comparators": [tables.comparators(result)],
        "the predictive checks": [tables.checks(result, result.headline)],
        "the comparison of the models": [tables.model_comparison(result)],
        "the sensitivity analysis": [one for one in sensitivity if isinstance(one, TextTable)],
        "the results for each period": [tables.periods(result)],
    }
    return {name: shown for name, own in parts.items() if (shown := [t for t in own if t.rows])}


def manuscript(
    outcomes: Outcomes, images: Sequence[Images], side_by_side: Sequence[Image] | None = None
) -> tuple[Document, Document]:
    """Gives the manuscript and its supplement. `images` has each outcome's own figures.

    A run of several outcomes also has a forest plot of them `side_by_side`.
    """
    results, cite = outcomes.results, _Citations()
    sections, supplement = list[Chapter](), list[Chapter]()
    if side_by_side is None:
        text = methods.main(results[0], journal=True) + methods.details(results[0], journal=True)
    else:
        text = list(methods.of_several(results, journal=True))
        found = f"{finding.several_headline(outcomes)} {finding.several_cautions(outcomes, True)}"
        blocks: list[Block] = [Paragraph(found.strip())]
        blocks += cite.tables({"the outcomes side by side": tables.outcomes(results)})
        blocks += cite.figures({"the effect on each outcome": side_by_side})
        sections.append(Chapter("results", "Results", blocks))
    for result, own in zip(results, images, strict=True):
        whose = "" if side_by_side is None else f" for {outcomes.name(result)}"
        sensitivity = list(_sensitivity(result, journal=True))
        parts = _supplementary(result, sensitivity)
        supplement += (Chapter("", name.capitalize() + whose, parts[name]) for name in parts)
        figures = {_FIGURE_NAMES[kind]: own.get(kind, ()) for kind in manuscript_figures(result)}
        blocks = [
            *_results(result, sensitivity, cite),
            Paragraph(passage("supplement", contents=cite.of(parts, "Table", "S"))),
            *cite.figures(figures),
        ]
        sections.append(Chapter("results", f"Results{whose}", blocks))
    sections.insert(0, Chapter("methods", "Methods", paragraphs(text)))
    sections.append(Chapter("reference", "Reference", [Paragraph(f"{methods.CITATION}.")]))
    title = finding.title(results)
    return Document(title, "Methods and results", sections), Document(
        title, "Supplement", supplement
    )
