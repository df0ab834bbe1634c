"""The report that sets several outcomes side by side. Each has a whole report of its own too."""

from collections.abc import Iterator

from nof1iv_cli.report import methods
from nof1iv_cli.report.document.blocks import (
    Block,
    Bullets,
    Chapter,
    Document,
    Paragraph,
    paragraphs,
)
from nof1iv_cli.report.images import Images
from nof1iv_cli.report.outcomes import Outcomes
from nof1iv_cli.report.prose import explanations, remarks, several, titles
from nof1iv_cli.report.sections import NO_WARNING, SOURCE
from nof1iv_cli.report.tables import journal, questions


def _finding(outcomes: Outcomes) -> Iterator[Block]:
    results = outcomes.results
    if cautions := list(several.cautions(outcomes)):
        yield Paragraph(" ".join(cautions), "caution")
    for name, text in several.findings(outcomes):
        yield Paragraph(text, lead=f"{name}:")
    assumed = dict.fromkeys(explanations.assumptions(result.words) for result in results)
    yield Paragraph(" ".join([several.UNADJUSTED, *assumed]), "aside")


def warnings(outcomes: Outcomes) -> Iterator[Block]:
    for result in outcomes.results:
        for warning in remarks.main_warnings(result):
            yield Paragraph(warning.text, warning.style, f"{result.words.outcome}: {warning.lead}")
        if remarks.people_warned_of(result):
            text = "Its own report has warnings about some participants."
            yield Paragraph(text, "minor_caution", f"{result.words.outcome}:")


def document(outcomes: Outcomes, images: Images) -> Document:
    results = outcomes.results
    files = [f"{r.words.outcome}: outcomes/{r.folder.name}/report.html" for r in results]
    effects: list[Block] = [*questions.outcomes(results), *images["forest"]]
    main_methods = paragraphs(list(methods.of_several(results, with_details=False)))
    sections = [
        Chapter("finding", several.headline(outcomes), list(_finding(outcomes))),
        Chapter("effects", "Side by side", effects, "Effects"),
        Chapter(
            "warnings", "Warnings", list(warnings(outcomes)) or paragraphs([NO_WARNING]), "Warnings"
        ),
        Chapter("methods", "Methods", [*main_methods, SOURCE], "Methods"),
    ]
    appendix = [
        Chapter("tables", "Each outcome", list(map(journal.table, results)), "Tables"),
        Chapter("reports", "Each outcome's whole report", [Bullets(files)], "Reports"),
    ]
    return Document(titles.title(results), titles.subtitle(results), sections, appendix)
