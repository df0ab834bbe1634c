"""The cores that this process has been allotted."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nof1iv_cli.errors import InputError

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}


def keep_libraries_to_one_thread() -> None:
    """Call before NumPy is imported. Our arrays are small, and the cores go to chains and fits."""
    os.environ.update(ONE_THREAD)


def control_groups(membership: Path) -> set[Path]:
    """A limit can be set on the process's own group or on any above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups.update((own, *own.parents))
    return groups


def _cgroup_quotas(root: Path, membership: Path) -> Iterator[int]:
    for group in control_groups(membership):
        for files in (
            [root / group / "cpu.max"],
            [root / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")],
        ):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def allotted(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _cgroup_quotas(root, membership)
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if slurm.isdecimal():
        limits.append(int(slurm))
    return max(1, min(limits))


def chosen(jobs: int | None) -> int:
    if jobs is None:
        return allotted()
    if not hasattr(jobs, "__index__") or jobs < 1:
        raise InputError(f"jobs is {jobs!r}. Give a number of cores, or None for those allotted.")
    return int(jobs)
