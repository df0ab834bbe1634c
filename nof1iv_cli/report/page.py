"""report.html and its figures, from a results folder alone."""

from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli.figures import (
    canvas,
    checks_plot,
    compliance_plot,
    diary_plot,
    effects_plot,
    fit_draws,
    prior_plot,
    rank_plot,
)
from nof1iv_cli.figures.canvas import Picture
from nof1iv_cli.report import finding, listings, methods, remarks
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.stored import StoredFit
from nof1iv_cli.text import counted, printable


def _saved(pictures: Iterable[Picture], destination: Path) -> list[dict[str, Any]]:
    """One at a time, so that a long series holds one figure in memory."""
    shown = []
    for picture in pictures:
        canvas.save(picture.figure, destination, picture.name, ("svg", "pdf"))
        image = (destination / "figures" / f"{picture.name}.svg").read_bytes()
        width, height = (round(96 * inches) for inches in picture.figure.get_size_inches())
        text = {"name": picture.name, "alt": picture.alt, "caption": picture.caption}
        shown.append(text | {"data": b64encode(image).decode(), "width": width, "height": height})
    return shown


def _figures(facts: Facts, destination: Path) -> dict[str, Any]:
    fits = fit_draws.featured(facts)
    with canvas.style():
        sections = {
            "summary": effects_plot.summary(facts),
            "diaries": diary_plot.diaries(facts),
            "compliance": compliance_plot.compliance(facts),
            "priors": prior_plot.priors(facts, fits),
            "checks": checks_plot.checks(facts, fits),
            "ranks": rank_plot.ranks(facts, fits),
        }
        participants = {
            model: _saved(effects_plot.participants(facts, model), destination)
            for model in facts.model.type
        }
        return {"participants": participants} | {
            name: _saved(pictures, destination) for name, pictures in sections.items()
        }


def _about(facts: Facts) -> str:
    trials = facts.trials
    events, days = sum(t.events for t in trials), sum(t.outcome_days for t in trials)
    who = counted(len(trials), "participant") if facts.is_series else trials[0].participant
    counts = (
        f"{counted(events, 'event')} in {counted(days, facts.terms.step)} with a recorded outcome"
    )
    return " \N{MIDDLE DOT} ".join(filter(None, [who, counts, facts.config.data.path.name]))


def _visible(value: Any) -> Any:
    """A control code in an id could hide or reverse the text around it. Markup is our own."""
    return printable(value) if type(value) is str else value


def write_report(stored: StoredFit, destination: Path) -> None:
    facts = Facts.of(stored)
    environment = Environment(
        loader=PackageLoader("nof1iv_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        facts=facts,
        about=_about(facts),
        finding=finding.finding(facts),
        assumptions=finding.assumptions(facts),
        warnings=list(remarks.warnings(facts)),
        notes=remarks.notes(facts),
        figures=_figures(facts, destination),
        methods=methods.paragraphs(facts),
        citation=methods.CITATION,
        listings=listings,
        wording=wording,
    )
    (destination / "report.html").write_bytes(page.encode())
