"""A user's text in a config that is written line by line."""

import json
import re
import textwrap

from nof1iv_cli.text import printable


def scalar(text: str) -> str:
    """Quoted unless plain YAML is sure to keep it as it is."""
    if re.fullmatch(r"[\w./]([\w./ -]*\w)?", text) and text.lower() != "null":
        return text
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return json.dumps(text)


def comment(text: str, indent: int) -> list[str]:
    start = " " * indent + "# "
    safe = "".join(mark if mark.isprintable() else " " for mark in printable(text))
    return textwrap.wrap(safe, 96, initial_indent=start, subsequent_indent=start)
