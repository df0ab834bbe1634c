"""Reading a report as its reader does, and the awkward text that the tests put into one."""

import csv
import re
from dataclasses import replace
from html import unescape

from nof1iv_cli.results.records import Ratio

IDS = ("<b id=bold>A&amp;</b>", r"$\frac$ 患者_1", "123e4567-e89b-12d3-a456-426614174000")
EXPOSURE, OUTCOME = "<i id=italic>$x^2$</i>", '"頭痛" & <u id=under>pain</u>'


def with_odds_ratio(effect, lower, upper, p_above=0.98):
    return replace(effect, odds_ratio=Ratio((lower * upper) ** 0.5, lower, upper, p_above=p_above))


def with_outcomes(result, on, off):
    """The one person's diary, with these numbers of events in the periods under each arm."""
    (trial,) = result.trials
    outcome, counts = 0 * trial.outcome, {1: iter(on), 0: iter(off)}
    for start in range(0, len(trial), 7):
        outcome[start : start + next(counts[trial.assignment[start]])] = 1
    trials = (replace(trial, outcome=outcome),)
    return replace(result, dataset=replace(result.dataset, trials=trials))


def showing(result, lower, upper, p_above=0.98):
    """With this interval from the model and from its cross-check."""
    return replace(
        result,
        **{
            name: [with_odds_ratio(one, lower, upper, p_above) for one in getattr(result, name)]
            for name in ("effects", "cross_check_effects")
        },
    )


def numbers(text, pattern):
    """Those at each # of the pattern."""
    found = re.search(pattern.replace("#", r"([-+]?[\d.]*\d)"), text.replace("\N{MINUS SIGN}", "-"))
    assert found, text
    return [float(number) for number in found.groups()]


def floats(row, *names):
    return [float(row[name]) for name in names]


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


def markdown_rows(path):
    """By the first cell."""
    lines = [line for line in path.read_text("utf-8").splitlines() if line.startswith("|")]
    rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines[2:])
    return {name: cells for name, *cells in rows}


def word_rows(table):
    rows = ([cell.text.replace("\xa0", " ") for cell in row.cells] for row in table.rows)
    return {name: cells for name, *cells in rows}


def words_before_the_appendix(folder):
    """Tables aside."""
    page = (folder / "report.html").read_text("utf-8").partition('<div id="appendix">')[0]
    return len(visible(re.sub("<table.*?</table>", " ", page, flags=re.DOTALL)).split())
