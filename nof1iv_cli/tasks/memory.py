"""The least memory in which a fit can run. Below it, libraries abort with words of their own."""

import re
import sys
from contextlib import suppress
from pathlib import Path

from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.tasks.cores import control_groups

_MEGABYTE = 2**20
# In megabytes. A default fit of 42 days needs more: docs/cluster.md has the figures.
_TOO_LITTLE_RESIDENT = 128
_TOO_LITTLE_UNDER = {"RLIMIT_AS": ("ulimit -v", 650), "RLIMIT_DATA": ("ulimit -d", 200)}
# Two of 32 MB, and a margin.
_BLAS_BUFFERS = 72
_ADVICE = "Allow at least 1 GB for each core, and 2 GB of address space."


def _caps(root: Path, membership: Path) -> list[tuple[str, float, int]]:
    """Each cap's name, its megabytes, and the megabytes that are known to be too few."""
    if sys.platform != "linux":
        return []
    import resource

    caps = []
    for limit, (name, too_little) in _TOO_LITTLE_UNDER.items():
        if (size := resource.getrlimit(getattr(resource, limit))[0]) != resource.RLIM_INFINITY:
            caps.append((name, size / _MEGABYTE, too_little))
    for group in control_groups(membership):
        for file in (
            root / group / "memory.max",
            root / "memory" / group / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):
                size = int(file.read_text())
                caps.append(("the job or container", size / _MEGABYTE, _TOO_LITTLE_RESIDENT))
    return caps


def require(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> None:
    """It needs no heavy import, so call it before those."""
    for name, megabytes, too_little in _caps(root, membership):
        if megabytes <= too_little:
            raise Nof1ivError(
                f"Memory is capped at {megabytes:.0f} MB by {name}, which is too little for a "
                f"fit. {_ADVICE}"
            )


def reserve_for_linear_algebra() -> None:
    """OpenBLAS takes a buffer when first used, and where that is refused may try for ever."""
    import numpy as np
    from scipy.linalg import cholesky

    try:
        np.empty(_BLAS_BUFFERS * _MEGABYTE, np.uint8)
    except MemoryError:
        raise Nof1ivError(f"Too little memory is left for a fit. {_ADVICE}") from None
    # NumPy and SciPy each have their own OpenBLAS.
    np.linalg.cholesky(np.eye(2))
    cholesky(np.eye(2))


def require_of_slurm(request: str | None) -> None:
    size, unit = re.findall(r"(\d+)([KMGT]?)", (request or "0").upper())[0]
    megabytes = int(size) * 1024.0 ** ("KMGT".index(unit or "M") - 1)
    # To Slurm, 0 means all of a node's.
    if 0 < megabytes <= _TOO_LITTLE_RESIDENT:
        raise InputError(
            f"slurm.memory is {request}, which is too little for a fit. Without a unit it counts "
            "megabytes. Ask for at least 1G for each core."
        )


def explained(message: str) -> str:
    """A failure's text, with the remedy if it is how some library says that memory ran out."""
    signs = ("MemoryError", "bad_alloc", "failed to map", "cannot map", "can't start new thread")
    is_memory = any(sign in message for sign in signs)
    return f"{message.rstrip(' :.')}. Memory ran out. {_ADVICE}" if is_memory else message
