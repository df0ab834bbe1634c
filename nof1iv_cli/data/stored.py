"""A results folder's data, read as they were when the folder was written."""

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import Dataset, read_data, read_trials
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted

WARNING_KIND = "read_differently"


def read_stored(config: FitConfig) -> tuple[Dataset, str | None]:
    """With a warning, if a fit of the same file and config would now read them otherwise."""
    # A stored config has every key of its version, and the first release had no data.step.
    if "step" in config.data.model_fields_set:
        return read_trials(config), None
    then = read_data(config.data, config.model, as_released=True)
    shown = "These results are shown as an earlier version read the data."
    try:
        now = read_trials(config, then.content)
    except InputError as refusal:
        reason = " ".join(str(refusal).splitlines())
        return then, f"{shown} This version refuses the file, so fit it again. {reason}"
    if unknown := now.flow.unknown_assignment:
        return then, (
            f"{shown} It counted {counted(unknown, 'day')} of unknown assignment as 0 or 1 with "
            "equal chance, which dilutes the effect. This version leaves such days out: fit again."
        )
    return then, None
