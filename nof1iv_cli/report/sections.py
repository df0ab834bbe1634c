"""The report on one outcome: the finding and its methods first, and the rest in an appendix."""

from collections.abc import Iterator, Sequence

from nof1iv_cli.report import methods
from nof1iv_cli.report.document.blocks import (
    Block,
    Chapter,
    Document,
    Fold,
    Image,
    Paragraph,
    Tiles,
    paragraphs,
)
from nof1iv_cli.report.images import Images
from nof1iv_cli.report.prose import explanations, finding, remarks, titles, verdict
from nof1iv_cli.report.tables import data, diagnostics, estimates, journal, questions, sensitivity
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.text import counted

SOURCE = Paragraph(f"Source of the method: {methods.CITATION}.", "aside")
NO_WARNING = (
    "None of the automatic checks raised a warning. They cannot show that the assumptions hold."
)


def _first(images: Sequence[Image], number: int, rest: str) -> list[Block]:
    return [*images[:number], Fold(rest, images[number:])]


def _finding(result: FitResult) -> Iterator[Block]:
    if cautions := list(finding.cautions(result)):
        yield Paragraph(" ".join(cautions), "caution")
    aside = explanations.assumptions(result.words)
    if tiles := finding.tiles(result):
        yield Tiles(tiles)
        aside += (
            " Each estimate is a posterior median, so the difference may not equal one "
            f"{result.words.average} minus the other."
        )
    yield from questions.pairs(result)
    yield from paragraphs(finding.paragraphs(result))
    yield Paragraph(aside, "aside")


def warnings(result: FitResult) -> list[Block]:
    blocks: list[Block] = list(remarks.main_warnings(result))
    if people := remarks.people_warned_of(result):
        whom = counted(len(people), "participant")
        blocks.append(
            Paragraph(f"The appendix has warnings that concern only {whom}.", "minor_caution")
        )
    return blocks or [Paragraph(NO_WARNING)]


def _effects(result: FitResult, images: Images) -> Iterator[Block]:
    yield from images["forest"]
    if not result.words.is_assignment_only and result.effect(result.subject):
        yield Paragraph(explanations.usual_use(result.words), "aside")
    yield from questions.arms(result)
    yield journal.table(result)
    yield from _first(images["forest-participants"], 1, "More plots of the participants")
    yield from images["modifier"]
    yield from questions.subgroups(result)
    yield from questions.variation(result)


def _data(result: FitResult, images: Images) -> Iterator[Block]:
    if not result.words.has_calendar:
        yield Paragraph("The data are counts with no order in time, so there is no calendar.")
    yield data.flow(result)
    yield from _first(images["diary"], 1, "More diaries")
    yield data.periods(result)
    yield from images["compliance"]


def _instrument(result: FitResult) -> Iterator[Block]:
    yield Paragraph(
        "The more it did, the better the data can separate the effect from confounding. These "
        "numbers use no model."
    )
    yield from data.instrument(result)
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
    yield Paragraph(" ".join(estimates.key(result)), "aside")
    yield from questions.peoples_verdicts(result)
    yield estimates.comparisons(result)
    yield from estimates.effects(result)
    yield from (estimates.lags(result), estimates.parameters(result), estimates.covariates(result))


def _convergence(result: FitResult, images: Images) -> Iterator[Block]:
    yield from images["ranks"]
    if any(fit.algorithm == "importance" for fit in result.fits):
        yield Paragraph(
            "Importance sampling has no chains to plot. It is judged by Pareto k and by the "
            "effective sample size (ESS) of its weights."
        )
    yield diagnostics.convergence(result)


def _appendix(result: FitResult, images: Images) -> Iterator[Chapter]:
    details = paragraphs(methods.details(result))
    yield Chapter("details", "Data rules, priors and computation", details, "Methods in detail")
    notes = [*remarks.peoples_warnings(result), remarks.notes(result)]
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
    yield Chapter("checks", title, [*checks, diagnostics.checks(result)], "Checks")
    title = "Did the computation converge?"
    yield Chapter("convergence", title, list(_convergence(result, images)), "Convergence")


def document(result: FitResult, images: Images) -> Document:
    other_assumptions = "Do other assumptions change the conclusion?"
    sections = [
        Chapter("finding", verdict.headline(result), list(_finding(result))),
        Chapter("warnings", "Warnings", warnings(result), "Warnings"),
        Chapter("effects", "Effects", list(_effects(result, images)), "Effects"),
        Chapter("data", "What was recorded", list(_data(result, images)), "Data"),
        Chapter("sensitivity", other_assumptions, list(sensitivity.blocks(result)), "Sensitivity"),
        Chapter("methods", "Methods", [*paragraphs(methods.main(result)), SOURCE], "Methods"),
    ]
    appendix = list(_appendix(result, images))
    return Document(titles.title([result]), titles.subtitle([result]), sections, appendix)
