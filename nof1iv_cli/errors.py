"""Failures that a user can act on. Each is shown without a traceback, and sets the exit code."""

import errno


class Nof1ivError(Exception):
    """The run failed: the engine, the disk or the scheduler."""

    exit_code = 1


class InputError(Nof1ivError):
    """A bad command line, config or data file. The message names the cause and the remedy."""

    exit_code = 2


class CheckError(Nof1ivError):
    """A check that the user asked for did not pass."""

    exit_code = 3


_DISK_REMEDIES = {
    errno.ENOSPC: "Free some space, or",
    errno.EDQUOT: "Free some of your quota, or",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or",
    errno.EROFS: "That disk is read-only, so",
    errno.EACCES: "Get the right to write there, or",
    errno.EPERM: "Get the right to write there, or",
    errno.ENAMETOOLONG: "The path is too long, so",
    errno.ENOTDIR: "A file stands where a folder is needed, so",
    errno.EEXIST: "A file stands where a folder is needed, so",
}


def disk_advice(failure: OSError, elsewhere: str) -> str:
    """The remedy for this cause. `elsewhere` says how to write to another place."""
    if failure.errno in (errno.EMFILE, errno.ENFILE):
        return "Raise the limit on open files (ulimit -n), or use fewer --jobs."
    if failure.errno in (errno.ENOMEM, errno.EAGAIN):
        return "Allow more memory or processes, or use fewer --jobs."
    return f"{_DISK_REMEDIES.get(failure.errno or 0, 'Try again, or')} {elsewhere}."
