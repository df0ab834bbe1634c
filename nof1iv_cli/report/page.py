"""report.html and its figures, from a results folder alone."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli.report import finding
from nof1iv_cli.report.facts import Facts
from nof1iv_cli.results.stored import StoredFit


def write_report(stored: StoredFit, destination: Path) -> None:
    facts = Facts(stored)
    environment = Environment(
        loader=PackageLoader("nof1iv_cli.report"), autoescape=True, undefined=StrictUndefined
    )
    page = environment.get_template("report.html").render(
        labels=facts.labels, finding=finding.finding(facts), assumptions=finding.assumptions(facts)
    )
    (destination / "report.html").write_bytes(page.encode())
