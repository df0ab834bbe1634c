"""A document as one HTML file, with no scripts and nothing to fetch."""

from base64 import b64encode
from functools import cache
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from nof1iv_cli.report.document.blocks import Document
from nof1iv_cli.text import printable

_MOST_ROWS, _MOST_OPEN_ROWS = 2_000, 40


def _visible(value: Any) -> Any:
    """A control code in an id could hide or reverse the text around it. Markup is our own."""
    return printable(value) if type(value) is str else value


def unbroken(text: str) -> str:
    """So that a line never ends inside an interval."""
    return text.replace(" to ", "\xa0to\xa0").replace(", ", ",\xa0")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nof1iv_cli.report.document"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["unbroken"] = unbroken
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals |= {"MOST_ROWS": _MOST_ROWS, "MOST_OPEN_ROWS": _MOST_OPEN_ROWS}
    return environment


def render(document: Document, look: Literal["report", "participant"] = "report") -> bytes:
    return _environment().get_template("page.html").render(document=document, look=look).encode()
