"""The `data` section: where the table is, and what its columns and values mean."""

from pathlib import Path

from nof1iv_cli.config.base import Section


class DataSettings(Section):
    path: Path
