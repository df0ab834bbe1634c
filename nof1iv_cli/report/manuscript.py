"""The manuscript: methods and results, in the order of a journal's article."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report import finding, journal, methods, pages, tables
from nof1iv_cli.report.blocks import Block, Chapter, Document, Paragraph, paragraphs
from nof1iv_cli.report.finding import Outcomes, headline, several_cautions, several_headline
from nof1iv_cli.report.images import Images
from nof1iv_cli.report.pages import NO_WARNING
from nof1iv_cli.results.result import FitResult

FILE = "manuscript.docx"
_REFERENCE = Chapter("reference", "Reference", paragraphs([f"{methods.CITATION}."]))


def figure_kinds(result: FitResult) -> tuple[str, ...]:
    """The main ones. A series' diaries would take pages."""
    return (
        ("forest", "forest-participants", "modifier") if result.is_series else ("forest", "diary")
    )


def _results(result: FitResult, images: Images) -> Iterator[Block]:
    yield Paragraph(finding.explain(result, "flow"))
    yield Paragraph(" ".join([headline(result), finding.cautions(result, journal=True)]).strip())
    yield from paragraphs(finding.paragraphs(result, True))
    yield from tables.pairs(result)
    yield journal.journal_table(result)
    yield tables.flow(result)
    yield from tables.arms(result)
    yield from tables.subgroups(result)
    yield from tables.variation(result)
    for kind in figure_kinds(result):
        yield from images.get(kind, ())


def _warnings(result: FitResult) -> list[Block]:
    blocks = [*finding.main_warnings(result, True), *finding.peoples_warnings(result, True)]
    return blocks or paragraphs([NO_WARNING])


def of_one(result: FitResult, images: Images) -> Document:
    sections = [
        Chapter(
            "methods",
            "Methods",
            paragraphs(methods.main(result, True) + methods.details(result, True)),
        ),
        Chapter("results", "Results", list(_results(result, images))),
        Chapter("sensitivity", "Sensitivity analysis", list(tables.blocks(result))),
        Chapter("warnings", "Checks and warnings", _warnings(result)),
        _REFERENCE,
    ]
    return Document(finding.title([result]), finding.subtitle([result]), sections)


def _sensitivity(results: Sequence[FitResult]) -> Iterator[Block]:
    each = [list(tables.blocks(result)) for result in results]
    if all(blocks == each[0] for blocks in each):
        yield from each[0]
        return
    for result, blocks in zip(results, each, strict=True):
        yield Paragraph("", lead=f"For {result.words.outcome}:")
        yield from blocks


def of_several(outcomes: Outcomes, images: Images, own_images: Sequence[Images]) -> Document:
    """`own_images` has those of each outcome."""
    results = outcomes.results
    summary = " ".join(
        [several_headline(outcomes), several_cautions(outcomes, journal=True)]
    ).strip()
    side_by_side: list[Block] = [
        Paragraph(summary),
        *tables.outcomes(results),
        *images["forest"],
    ]
    sections = [
        Chapter("methods", "Methods", paragraphs(list(methods.of_several(results, True)))),
        Chapter("results", "Results", side_by_side),
    ]
    for result, own in zip(results, own_images, strict=True):
        blocks = list(_results(result, own))
        sections.append(Chapter("outcome", f"Results for {outcomes.name(result)}", blocks))
    sections.append(Chapter("sensitivity", "Sensitivity analysis", list(_sensitivity(results))))
    warnings = list(pages.several_warnings(outcomes)) or paragraphs([NO_WARNING])
    sections += [Chapter("warnings", "Checks and warnings", warnings), _REFERENCE]
    return Document(finding.title(results), finding.subtitle(results), sections)
