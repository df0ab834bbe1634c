"""report.html and its figures, from a results folder alone."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli.figures import (
    canvas,
    checks_plot,
    compliance_plot,
    diary_plot,
    distribution_plot,
    effects_plot,
    fit_draws,
    prior_plot,
    rank_plot,
)
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.report import finding, listings, methods, remarks, sensitivity, tables_of_data
from nof1iv_cli.results import explanations, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.text import counted, printable

# Gives the results of some calls, which it may make side by side.
Spread = Callable[[Sequence[Callable[[], Any]]], list[Any]]


def _in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def embedded(picture: Picture, image: bytes | None = None) -> dict[str, Any]:
    """As a template shows it."""
    width, height = (round(96 * inches) for inches in picture.figure.get_size_inches())
    text = {"name": picture.name, "alt": picture.alt, "caption": picture.caption}
    data = b64encode(image or canvas.svg(picture.figure)).decode()
    return text | {"data": data, "width": width, "height": height}


def _saved(pictures: Iterable[Picture], destination: Path) -> list[dict[str, Any]]:
    """One at a time, so that a long series holds one figure in memory."""
    shown = []
    for picture in pictures:
        canvas.save(picture.figure, destination, picture.name, ("svg", "pdf"))
        image = (destination / "figures" / f"{picture.name}.svg").read_bytes()
        shown.append(embedded(picture, image))
    return shown


def _figures(facts: Facts, destination: Path, spread: Spread) -> dict[str, Any]:
    fits = fit_draws.featured(facts)
    with canvas.style():
        sections = {
            "summary": effects_plot.summary(facts),
            "diaries": diary_plot.diaries(facts),
            "compliance": compliance_plot.compliance(facts),
            "priors": prior_plot.priors(facts, fits),
            "checks": checks_plot.checks(facts, fits),
            "distributions": distribution_plot.distributions(facts, fits),
            "ranks": rank_plot.ranks(facts, fits),
        }
        forests = {model: effects_plot.participants(facts, model) for model in facts.model.type}
        every: dict[str, Iterable[Picture]] = {str(name): of for name, of in forests.items()}
        every |= sections
        calls = [partial(_saved, pictures, destination) for pictures in every.values()]
        shown = dict(zip(every, spread(calls), strict=True))
    return {"participants": {model: shown.pop(model) for model in forests}, **shown}


def warm_up(scratch: Path) -> None:
    """Loads what Matplotlib and Jinja would load for their first figure and page."""
    canvas.warm_up(scratch)
    for name in _environment().list_templates():
        _environment().get_template(name)


def _about(facts: Facts) -> str:
    trials = facts.trials
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    who = counted(len(trials), "participant") if facts.is_series else trials[0].participant
    counts = f"{facts.terms.steps(days)} with a recorded outcome"
    counts = counts if facts.terms.scale else f"{counted(events, 'event')} in {counts}"
    return " \N{MIDDLE DOT} ".join(filter(None, [who, counts, facts.config.data.path.name]))


def _visible(value: Any) -> Any:
    """A control code in an id could hide or reverse the text around it. Markup is our own."""
    return printable(value) if type(value) is str else value


def _unbroken(text: str) -> str:
    """So that a line never ends inside an interval."""
    return text.replace(" to ", "\xa0to\xa0").replace(", ", ",\xa0")


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("nof1iv_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **context: Any) -> bytes:
    return _environment().get_template(template).render(context).encode()


def write_report(stored: StoredFit, destination: Path, spread: Spread = _in_turn) -> None:
    facts = Facts.of(stored)
    page = render(
        "report.html",
        facts=facts,
        terms=facts.terms,
        about=_about(facts),
        finding=finding.finding(facts),
        assumptions=finding.assumptions(facts),
        warnings=list(remarks.warnings(facts)),
        notes=remarks.notes(facts),
        figures=_figures(facts, destination, spread),
        sensitivity=sensitivity.parts(facts),
        methods=methods.paragraphs(facts),
        citation=methods.CITATION,
        unbroken=_unbroken,
        listings=listings,
        of_data=tables_of_data,
        explanations=explanations,
        wording=wording,
    )
    (destination / "report.html").write_bytes(page)
