"""A results folder's data, read as they were when the folder was written."""

from collections.abc import Iterator

import numpy as np

from nof1iv_cli.cells import listed
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import Dataset, read_trials
from nof1iv_cli.data.release import CURRENT, Release
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.text import counted

WARNING_KIND = "read_differently"


def read_stored(config: FitConfig, version: str) -> tuple[Dataset, str | None]:
    """With a warning, if a fit of the same file and config would now read them otherwise."""
    release = Release.of(version)
    then = read_trials(config, release=release)
    if release == CURRENT:
        return then, None
    shown = "These results are shown as an earlier version read the data."
    try:
        now = read_trials(config, then.content)
        # The first release also kept days with no outcome, which change no estimate.
        compared = (
            read_trials(config, then.content, Release.V0_2) if release < Release.V0_2 else then
        )
    except InputError as refusal:
        reason = " ".join(str(refusal).splitlines())
        return then, f"{shown} This version refuses the file, so fit it again. {reason}"
    if release < Release.V0_2 and (unknown := now.flow.unknown_assignment):
        return then, (
            f"{shown} It counted {counted(unknown, 'day')} of unknown assignment as 0 or 1 with "
            "equal chance, which dilutes the effect. This version leaves such days out: fit again."
        )
    if changed := _what_differs(compared, now):
        return then, f"{shown} This version reads {listed(changed)} differently: fit again."
    return then, None


def _what_differs(then: Dataset, now: Dataset) -> list[str]:
    old, new = ({trial.participant: trial for trial in each.trials} for each in (then, now))
    if old.keys() != new.keys():
        return ["the participants"]
    return list(dict.fromkeys(part for name in old for part in _parts(old[name], new[name])))


def _parts(old: Trial, new: Trial) -> Iterator[str]:
    if (len(old), old.first_day) != (len(new), new.first_day):
        yield "the times"
        return
    recorded = old.recorded & new.recorded
    if not np.array_equal(old.assignment[recorded], new.assignment[recorded]):
        yield "the assignments"
    if not np.array_equal(old.exposure[recorded], new.exposure[recorded]):
        yield "the exposures"
    if not np.array_equal([old.values, old.outcome], [new.values, new.outcome], equal_nan=True):
        yield "the outcomes"
    if not np.array_equal(old.period, new.period):
        yield "the periods"
    for name, values in old.covariates.items():
        if list(map(str, values)) != list(map(str, new.covariates[name])):
            yield "the covariates"
