"""Reading a report as its reader does, and the awkward text that the tests put into one."""

import csv
import json
import re
from html import unescape

from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.stored import StoredFit

IDS = ("<b id=bold>A&amp;</b>", r"$\frac$ 患者_1", "123e4567-e89b-12d3-a456-426614174000")
EXPOSURE, OUTCOME = "<i id=italic>$x^2$</i>", '"頭痛" & <u id=under>pain</u>'


def facts_of(folder):
    return Facts.of(StoredFit(folder, json.loads((folder / "manifest.json").read_text("utf-8"))))


def visible(html):
    return " ".join(
        unescape(re.sub("<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL)).split()
    )


def section(folder, name):
    """Of a folder's report, or of another page."""
    page = (folder / "report.html" if folder.is_dir() else folder).read_text("utf-8")
    return visible(re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1])


def printed(folder):
    return (folder.parent / "terminal.txt").read_text("utf-8")


def csv_row(folder, table, **wanted):
    with (folder / f"{table}.csv").open(encoding="utf-8") as file:
        (row,) = (r for r in csv.DictReader(file) if wanted.items() <= r.items())
    return row


def contents(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
