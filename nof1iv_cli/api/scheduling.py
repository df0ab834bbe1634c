"""`schedule`: the files that a trial starts with."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from nof1iv_cli.api import inputs
from nof1iv_cli.api.frames import Summarised
from nof1iv_cli.api.inputs import Config, Place
from nof1iv_cli.config.data import PROTOCOL
from nof1iv_cli.config.schedule import DIARY, ScheduleConfig
from nof1iv_cli.text import from_spreadsheet
from nof1iv_cli.workflows.scheduling.files import SCHEDULE, TrialFiles, trial_files

if TYPE_CHECKING:
    import pandas as pd


class Scheduled(Summarised):
    """A trial that is ready to run. Nothing is on disk until it is saved.

    schedule: the randomisation list
    diary:    the blank diary, which shows no arm
    protocol: the text of protocol.md, which is safe to share
    seed:     the one that was given, or else drawn. It is as secret as the list
    """

    def __init__(self, files: TrialFiles) -> None:
        self._files = files
        self.settings, self.seed = files.config, files.seed
        self.schedule = _frame(files.contents[SCHEDULE], ("participant", "assignment"))
        self.diary = _frame(files.contents[DIARY], ("participant",))
        self.protocol = files.contents[PROTOCOL].decode()

    def save(self, folder: Place) -> Path:
        """Writes the files, and gives the path of the config that `fit` takes."""
        return self._files.save(Path(folder).expanduser())

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        # No arm is shown, so that a notebook does not unblind its reader.
        return self._files.summary, None, self._files.notes


def _frame(content: bytes, text_columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(content), converters=dict.fromkeys(text_columns, from_spreadsheet)
    )


def schedule(
    config: Config, out: Place | None = None, *, overrides: Sequence[str] = ()
) -> Scheduled:
    """Draws a randomisation list. With `out`, the files are saved in that folder."""
    settings = inputs.given(config, overrides=overrides).settings(ScheduleConfig)
    scheduled = Scheduled(trial_files(settings))
    if out is not None:
        scheduled.save(out)
    return scheduled
