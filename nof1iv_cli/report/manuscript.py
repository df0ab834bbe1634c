"""The manuscript: methods and results, in the order of a journal's article."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report import methods, several
from nof1iv_cli.report.document.blocks import Block, Chapter, Document, Paragraph, paragraphs
from nof1iv_cli.report.images import Images
from nof1iv_cli.report.outcomes import Outcomes
from nof1iv_cli.report.prose import explanations, finding, remarks, titles, verdict
from nof1iv_cli.report.prose import several as on_several
from nof1iv_cli.report.sections import NO_WARNING
from nof1iv_cli.report.tables import data, journal, questions, sensitivity
from nof1iv_cli.results.result import FitResult

FILE = "manuscript.docx"
_REFERENCE = Chapter("reference", "Reference", paragraphs([f"{methods.CITATION}."]))


def figure_kinds(result: FitResult) -> tuple[str, ...]:
    """The main ones. A series' diaries would take pages."""
    return (
        ("forest", "forest-participants", "modifier") if result.is_series else ("forest", "diary")
    )


def _results(result: FitResult, images: Images) -> Iterator[Block]:
    yield Paragraph(explanations.flow_sentence(result))
    yield Paragraph(" ".join([verdict.headline(result), *finding.cautions(result)]))
    yield from paragraphs(finding.paragraphs(result))
    yield from questions.pairs(result)
    yield journal.table(result)
    yield data.flow(result)
    yield from questions.arms(result)
    yield from questions.subgroups(result)
    yield from questions.variation(result)
    for kind in figure_kinds(result):
        yield from images.get(kind, ())


def _warnings(result: FitResult) -> list[Block]:
    blocks = [*remarks.main_warnings(result), *remarks.peoples_warnings(result)]
    return blocks or paragraphs([NO_WARNING])


def of_one(result: FitResult, images: Images) -> Document:
    sections = [
        Chapter("methods", "Methods", paragraphs(methods.main(result) + methods.details(result))),
        Chapter("results", "Results", list(_results(result, images))),
        Chapter("sensitivity", "Sensitivity analysis", list(sensitivity.blocks(result))),
        Chapter("warnings", "Checks and warnings", _warnings(result)),
        _REFERENCE,
    ]
    return Document(titles.title([result]), titles.subtitle([result]), sections)


def _sensitivity(results: Sequence[FitResult]) -> Iterator[Block]:
    each = [list(sensitivity.blocks(result)) for result in results]
    if all(blocks == each[0] for blocks in each):
        yield from each[0]
        return
    for result, blocks in zip(results, each, strict=True):
        yield Paragraph("", lead=f"For {result.words.outcome}:")
        yield from blocks


def of_several(outcomes: Outcomes, images: Images, own_images: Sequence[Images]) -> Document:
    """`own_images` has those of each outcome."""
    results = outcomes.results
    summary = " ".join([on_several.headline(outcomes), *on_several.cautions(outcomes)])
    side_by_side: list[Block] = [
        Paragraph(summary),
        *questions.outcomes(results),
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
    warnings = list(several.warnings(outcomes)) or paragraphs([NO_WARNING])
    sections += [Chapter("warnings", "Checks and warnings", warnings), _REFERENCE]
    return Document(titles.title(results), titles.subtitle(results), sections)
