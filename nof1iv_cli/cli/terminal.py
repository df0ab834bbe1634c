"""Results go to standard output; progress, notes and errors to standard error."""

import math
import re
import shlex
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from nof1iv_cli.listener import Listener
from nof1iv_cli.text import printable, roughly

if TYPE_CHECKING:
    from rich.console import Console

    from nof1iv_cli.report.blocks import Block

WIDTH = 80
_SECONDS_BETWEEN_LINES = 45


def _console(stream: TextIO) -> "Console":
    from rich.console import Console

    # Markup is off, so that no label or id can be read as a style.
    return Console(
        file=stream,
        width=None if stream.isatty() else WIDTH,
        force_terminal=stream.isatty(),
        markup=False,
        emoji=False,
        highlight=False,
    )


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def say(text: str = "") -> None:
    """Prints a paragraph of results."""
    print(_wrapped(text), flush=True)


def line(text: str) -> None:
    """Prints a line unwrapped, so that a path or a command can be copied."""
    print(printable(text), flush=True)


def shell_path(path: Path) -> str:
    """Writes a path as the user would type it from the current folder."""
    here = Path.cwd()
    text = str(path.relative_to(here) if path.is_relative_to(here) else path)
    return subprocess.list2cmdline([text]) if sys.platform == "win32" else shlex.quote(text)


def heading(text: str) -> None:
    _console(sys.stdout).print(_wrapped(text), style="bold", soft_wrap=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Prints a table. Columns after the first `text_columns` are aligned as numbers."""
    from rich import box
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(map(printable, header)):
        if place < text_columns:
            grid.add_column(title, overflow="fold")
            continue
        # Numbers never wrap, so their title is wrapped instead.
        width = max(len(title) // 2, *(len(row[place]) for row in rows))
        lines = textwrap.wrap(
            re.sub(" (?=interval|[<>=\\d])", "\xa0", title), width, break_long_words=False
        )
        grid.add_column("\n".join(lines).replace("\xa0", " "), justify="right", no_wrap=True)
    for row in rows:
        grid.add_row(*map(printable, row))
    _console(sys.stdout).print(grid)


def show(blocks: "Iterable[Block]") -> None:
    """Prints paragraphs and tables, with a blank line around each table and above each heading."""
    from nof1iv_cli.report.blocks import Paragraph, TextTable

    is_first, follows_table = True, False
    for block in blocks:
        if isinstance(block, Paragraph):
            if follows_table or (block.style == "heading" and not is_first):
                say()
            (heading if block.style == "heading" else say)(block.text)
            is_first = follows_table = False
        elif isinstance(block, TextTable) and block.rows:
            say()
            if block.title:
                say(block.title)
            table(block.header, block.rows, block.text_columns)
            if block.notes:
                say(block.notes)
            follows_table = True


def note(text: str, kind: str = "Note") -> None:
    """Prints a note. In a log it is one line, so that it can be searched for."""
    text = f"{kind}: {text}"
    shown = _wrapped(text, "  ") if sys.stderr.isatty() else printable(text)
    print(shown, file=sys.stderr, flush=True)


def error(text: str) -> None:
    """Prints an error unwrapped, so that a path or a config line can be copied."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


@dataclass
class Terminal(Listener):
    quiet: bool = False
    _status: str = ""
    _next_line: float = math.inf

    def note(self, text: str) -> None:
        note(text)

    def status(self, text: str) -> None:
        self._status = printable(text)
        if text and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            note(text, "Fitting")

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        """The bar is drawn only on a terminal. A log gets a line now and then on a long fit."""
        if self.quiet or not sys.stderr.isatty():
            if not self.quiet:
                self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            yield lambda: None
            return
        from rich import progress as bars
        from rich.console import Group, RenderableType
        from rich.live import Live
        from rich.text import Text

        bar = bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}"),
            bars.BarColumn(bar_width=24),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("elapsed"),
            speed_estimate_period=300,
        )
        task = bar.add_task(title, total=total)

        def drawn() -> RenderableType:
            # While a long fit runs, the pace of the short ones says nothing of the time left.
            seconds = bar.tasks[0].time_remaining
            left = f"{roughly(seconds)} left" if seconds else ""
            return Group(bar, Text(f"  {self._status or left}"))

        with Live(console=_console(sys.stderr), transient=True, get_renderable=drawn):
            yield lambda: bar.advance(task)
