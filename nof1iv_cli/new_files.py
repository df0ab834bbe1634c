"""Files that a user will go on to edit, and that must therefore never be overwritten."""

import os
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from nof1iv_cli.errors import InputError, Nof1ivError


def write_new(files: Mapping[Path, bytes], command: str, private: Collection[Path] = ()) -> None:
    """Writes all of the files, or none. Only their owner may read those that are `private`."""
    for target in files:
        if os.path.lexists(target):
            raise InputError(
                f"{target} already exists, and {command} never overwrites a file.\n"
                "Move it away, or choose another place with --out."
            )
    written: list[Path] = []
    try:
        for target, content in files.items():
            _write(target, content, 0o600 if target in private else 0o666, written)
    except BaseException:
        for target in written:
            target.unlink()
        raise


def _write(target: Path, content: bytes, mode: int, written: list[Path]) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        file = open(target, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{target} cannot be created: {reason}. Choose another place with --out."
        ) from None
    written.append(target)
    try:
        with file:
            file.write(content)
    except OSError as error:
        raise Nof1ivError(f"{target} could not be written: {error.strerror}.") from None
