"""The sections of the report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from nof1iv_cli.report import finding, journal, methods, tables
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
    paragraphs,
)
from nof1iv_cli.report.finding import Outcomes, headline
from nof1iv_cli.report.images import Images
from nof1iv_cli.results.loading import ReadDifferently
from nof1iv_cli.results.manifest import Manifest, tables_of
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.schema import KEYS, TABLES, cell, read_table
from nof1iv_cli.text import counted

# The report on one outcome: the finding and its methods first, and the rest in an appendix.

SOURCE = Paragraph(f"Source of the method: {methods.CITATION}.", "aside")
NO_WARNING = (
    "None of the automatic checks raised a warning. They cannot show that the assumptions hold."
)


def _first(images: Sequence[Image], number: int, rest: str) -> list[Block]:
    return [*images[:number], Fold(rest, images[number:])]


def _sections_finding(result: FitResult) -> Iterator[Block]:
    if cautions := finding.cautions(result):
        yield Paragraph(cautions, "caution")
    aside = finding.explain(result, "assumptions")
    if tiles := finding.tiles(result):
        yield Tiles(tiles)
        aside += (
            " Each estimate is a posterior median, so the difference may not equal one "
            f"{result.words.average} minus the other."
        )
    yield from tables.pairs(result)
    yield from paragraphs(finding.paragraphs(result))
    yield Paragraph(aside, "aside")


def sections_warnings(result: FitResult) -> list[Block]:
    blocks: list[Block] = list(finding.main_warnings(result))
    if people := finding.people_warned_of(result):
        whom = counted(len(people), "participant")
        blocks.append(
            Paragraph(f"The appendix has warnings that concern only {whom}.", "minor_caution")
        )
    return blocks or [Paragraph(NO_WARNING)]


def _effects(result: FitResult, images: Images) -> Iterator[Block]:
    yield from images["forest"]
    if not result.words.is_assignment_only and result.effect(result.subject):
        yield Paragraph(finding.explain(result, "usual_use"), "aside")
    yield from tables.arms(result)
    yield journal.journal_table(result)
    yield from _first(images["forest-participants"], 1, "More plots of the participants")
    yield from images["modifier"]
    yield from tables.subgroups(result)
    yield from tables.variation(result)


def _data(result: FitResult, images: Images) -> Iterator[Block]:
    if not result.words.has_calendar:
        yield Paragraph("The data are counts with no order in time, so there is no calendar.")
    yield tables.flow(result)
    yield from _first(images["diary"], 1, "More diaries")
    yield tables.periods(result)
    yield from images["compliance"]


def _instrument(result: FitResult) -> Iterator[Block]:
    yield Paragraph(
        "The more it did, the better the data can separate the effect from confounding. These "
        "numbers use no model."
    )
    yield from tables.instrument(result)
    limits = (
        "The limits widen the Balke-Pearl bounds for sampling error. They assume no carryover. "
    )
    yield Paragraph(
        f"{limits if result.has_named_event else ''}The Wald estimate divides the difference in "
        "outcomes by the difference in exposure, so a weak instrument can make it huge. A dash "
        "stands for a quantity that these data leave undefined.",
        "aside",
    )


def _tables(result: FitResult) -> Iterator[Block]:
    yield Paragraph(" ".join(tables.key(result)), "aside")
    yield from tables.peoples_verdicts(result)
    yield tables.comparisons(result)
    yield from tables.effects(result)
    yield from (tables.lags(result), tables.parameters(result), tables.covariates(result))


def _convergence(result: FitResult, images: Images) -> Iterator[Block]:
    yield from images["ranks"]
    if any(fit.algorithm == "importance" for fit in result.fits):
        yield Paragraph(
            "Importance sampling has no chains to plot. It is judged by Pareto k and by the "
            "effective sample size (ESS) of its weights."
        )
    yield tables.convergence(result)


def _appendix(result: FitResult, images: Images) -> Iterator[Chapter]:
    details = paragraphs(methods.details(result))
    yield Chapter("details", "Data rules, priors and computation", details, "Methods in detail")
    notes = [*finding.peoples_warnings(result), finding.notes(result)]
    yield Chapter("notes", "Notes on the data and the fits", notes, "Notes")
    yield Chapter("tables", "Every estimate", list(_tables(result)), "Tables")
    if not result.words.is_assignment_only:
        title = "Did the assignment change the exposure?"
        yield Chapter("instrument", title, list(_instrument(result)), "Instrument")
    priors = images["prior-posterior"] or paragraphs(["No model was fitted."])
    yield Chapter("priors", "What came from the data, and what from the prior?", priors, "Priors")
    checks = [*images["distribution"], *images["checks"]] or paragraphs(
        ["This cannot be checked without both a fitted model and recorded outcomes."]
    )
    title = "Does the model reproduce the data?"
    yield Chapter("checks", title, [*checks, tables.checks(result)], "Checks")
    title = "Did the computation converge?"
    yield Chapter("convergence", title, list(_convergence(result, images)), "Convergence")


def sections_document(result: FitResult, images: Images) -> Document:
    other_assumptions = "Do other assumptions change the conclusion?"
    sections = [
        Chapter("finding", headline(result), list(_sections_finding(result))),
        Chapter("warnings", "Warnings", sections_warnings(result), "Warnings"),
        Chapter("effects", "Effects", list(_effects(result, images)), "Effects"),
        Chapter("data", "What was recorded", list(_data(result, images)), "Data"),
        Chapter("sensitivity", other_assumptions, list(tables.blocks(result)), "Sensitivity"),
        Chapter("methods", "Methods", [*paragraphs(methods.main(result)), SOURCE], "Methods"),
    ]
    appendix = list(_appendix(result, images))
    return Document(finding.title([result]), finding.subtitle([result]), sections, appendix)


# The report that sets several outcomes side by side. Each has a whole report of its own too.


def _several_finding(outcomes: Outcomes) -> Iterator[Block]:
    results = outcomes.results
    if cautions := finding.several_cautions(outcomes):
        yield Paragraph(cautions, "caution")
    for name, text in finding.several_findings(outcomes):
        yield Paragraph(text, lead=f"{name}:")
    assumed = dict.fromkeys(finding.explain(result, "assumptions") for result in results)
    yield Paragraph(" ".join([finding.explain(results[0], "unadjusted"), *assumed]), "aside")


def several_warnings(outcomes: Outcomes) -> Iterator[Block]:
    for result in outcomes.results:
        for warning in finding.main_warnings(result):
            yield Paragraph(warning.text, warning.style, f"{result.words.outcome}: {warning.lead}")
        if finding.people_warned_of(result):
            text = "Its own report has warnings about some participants."
            yield Paragraph(text, "minor_caution", f"{result.words.outcome}:")


def several_document(outcomes: Outcomes, images: Images) -> Document:
    results = outcomes.results
    files = [f"{r.words.outcome}: outcomes/{r.folder.name}/report.html" for r in results]
    effects: list[Block] = [*tables.outcomes(results), *images["forest"]]
    main_methods = paragraphs(list(methods.of_several(results, journal=False)))
    sections = [
        Chapter("finding", finding.several_headline(outcomes), list(_several_finding(outcomes))),
        Chapter("effects", "Side by side", effects, "Effects"),
        Chapter(
            "warnings",
            "Warnings",
            list(several_warnings(outcomes)) or paragraphs([NO_WARNING]),
            "Warnings",
        ),
        Chapter("methods", "Methods", [*main_methods, SOURCE], "Methods"),
    ]
    appendix = [
        Chapter("tables", "Each outcome", list(map(journal.journal_table, results)), "Tables"),
        Chapter("reports", "Each outcome's whole report", [Bullets(files)], "Reports"),
    ]
    return Document(finding.title(results), finding.subtitle(results), sections, appendix)


# The report of an earlier release's folder whose data this version would read differently.
#
# It repeats the stored estimates, and works nothing out from the data.

_NAMES = (*KEYS, "outcome", "arm", "against", "estimand", "parameter")
_NUMBERS = {
    "odds_ratios": ("events", "days", "or_median", "or_lower", "or_upper", "converged"),
    "effects": ("with_median", "without_median", "median", "lower", "upper", "converged"),
    "parameters": ("median", "lower", "upper", "converged"),
}


def _table(folder: Path, name: str) -> TextTable:
    rows = read_table(folder, name)
    names = [column for column in _NAMES if any(row.get(column) for row in rows)]
    header = [*names, *_NUMBERS[name]]
    cells = [[cell(row[column]) for column in header] for row in rows]
    return TextTable(TABLES[name].description, header, cells, len(names), f"{name}.csv")


def stored_estimates_document(folder: Path, manifest: Manifest, fault: ReadDifferently) -> Document:
    tables = [_table(folder, name) for name in _NUMBERS if name in tables_of(manifest)]
    sections = [
        Chapter("finding", fault.title, [Paragraph(str(fault), "caution")]),
        Chapter("tables", "The stored estimates", tables, "Tables"),
    ]
    return Document("Stored results", f"Written by nof1iv {manifest['version']}", sections)
