"""Failures that a user can act on. Each is shown without a traceback, and sets the exit code."""


class Nof1ivError(Exception):
    """The run failed: the engine, the disk or the scheduler."""

    exit_code = 1


class InputError(Nof1ivError):
    """A bad command line, config or data file. The message names the cause and the remedy."""

    exit_code = 2


class CheckError(Nof1ivError):
    """A check that the user asked for did not pass."""

    exit_code = 3
