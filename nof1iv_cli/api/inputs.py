"""What the Python functions take, and how they behave in the caller's process."""

import json
import os
import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from nof1iv_cli.config.base import Section
from nof1iv_cli.config.load import load_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.listener import Listener
from nof1iv_cli.report.blocks import Block, Paragraph, TextTable, as_text, paragraphs, rendered
from nof1iv_cli.text import printable

if TYPE_CHECKING:
    import pandas as pd

Place: TypeAlias = str | os.PathLike[str]
Config: TypeAlias = Place | Mapping[str, Any] | None
Data: TypeAlias = "pd.DataFrame | Place | None"
# A title, a table and some remarks.
Summary: TypeAlias = "tuple[str, pd.DataFrame | None, list[str]]"
T = TypeVar("T", bound=Section)

_MOST_ROWS = 12


def absolute(place: Place) -> Path:
    return Path(place).expanduser().absolute()


def warning_sentence(warning: Mapping[str, Any]) -> str:
    """Words a warning as one line, with the outcome, analysis and person that it is about."""
    scope = "; ".join(
        filter(None, (warning.get("outcome"), warning.get("analysis"), warning["who"]))
    )
    about = f" ({scope})" if scope else ""
    return f"{warning['title']}{about}. {warning['meaning']}"


class Summarised:
    """Shows itself in text or in a notebook: by default as a title, a frame and some remarks."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _blocks(self) -> list[Block]:
        title, frame, remarks = self._summary()
        blocks: list[Block] = [Paragraph(title, "heading")]
        if frame is not None and not frame.empty:
            shown = frame.head(_MOST_ROWS).map(_as_text)
            shown = shown.loc[:, (shown != "").any()]
            is_cut, header = len(frame) > _MOST_ROWS, list(map(str, shown))
            notes = f"The first {_MOST_ROWS} of {len(frame):,} rows." if is_cut else ""
            blocks.append(TextTable("", header, shown.to_numpy().tolist(), notes=notes))
        return blocks + paragraphs(remarks)

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return rendered("notebook.html", blocks=self._blocks()).decode()


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return str(value)


def _source(config: Config) -> Path | Mapping[str, Any]:
    if isinstance(config, str | os.PathLike):
        return Path(config).expanduser()
    if config is None or isinstance(config, Mapping):
        return config or {}
    raise InputError(
        f"The config is a {type(config).__name__}. Give a path or a mapping; a frame is data=."
    )


def _path_option(path: Place) -> str:
    return f"data.path={json.dumps(os.fspath(path), ensure_ascii=False)}"


@dataclass(frozen=True)
class Given:
    """A caller's config and data. `content` is a frame as a file, to be read as any table is."""

    source: Path | Mapping[str, Any]
    overrides: list[str]
    content: bytes | None

    def settings(self, schema: type[T]) -> T:
        return load_config(self.source, schema, self.overrides)


def given(config: Config, data: Data = None, overrides: Sequence[str] = ()) -> Given:
    if isinstance(overrides, Mapping):
        raise InputError('Give overrides as a list, as in ["model.type=co"].')
    options = [overrides] if isinstance(overrides, str) else list(overrides)
    source = _source(config)
    if data is None:
        return Given(source, options, None)
    # A results folder's config describes its own stored table, and not this one.
    options.append("data.description=")
    if isinstance(data, str | os.PathLike):
        return Given(source, [*options, _path_option(data)], None)
    # It imports pandas, which a command never needs.
    from nof1iv_cli.read.frame import FRAME_NAME, frame_to_csv

    content = frame_to_csv(data)
    # What a config says of its file's layout is not true of the frame's text.
    layout = ["data.sheet=", "data.encoding=", "data.delimiter=", "data.header_line="]
    return Given(source, [*options, *layout, "data.skip_lines=", _path_option(FRAME_NAME)], content)


@contextmanager
def as_in_the_command() -> Iterator[None]:
    """Applies the settings that give the command's numbers, and then restores the caller's."""
    # SciPy loads a BLAS of its own with this, and only a loaded library can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    # Threads change the order of a sum, and so the last bits, and so the draws. A caller who makes
    # errors of underflows or of warnings would see sound fits fail.
    with threadpool_limits(1), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@dataclass
class Progress(Listener):
    """Shows a bar, in a notebook or on a terminal, and keeps the notes for the results."""

    is_shown: bool = True
    notes: list[str] = field(default_factory=list)
    _show_status: Callable[[str], object] | None = None

    def note(self, text: str) -> None:
        self.notes.append(text)

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], object]]:
        if not (self.is_shown and _is_watched()):
            yield lambda: None
            return
        # The plain bar, since a notebook may lack widgets.
        from tqdm import tqdm

        with tqdm(desc=title, total=total, unit="task", leave=False) as bar:
            self._show_status = bar.set_postfix_str
            try:
                yield bar.update
            finally:
                self._show_status = None

    def status(self, text: str) -> None:
        if self._show_status:
            self._show_status(printable(text))


def _remove(path: Path, owner: int) -> None:
    # A forked process has a copy of the object, but the folder is its parent's.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A temporary folder that lasts as long as the results that lie in it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="nof1iv-"))
        weakref.finalize(self, _remove, self.path, os.getpid())
