"""`verify`: are these the results that this config and data give?"""

from dataclasses import dataclass
from pathlib import Path

from nof1iv_cli.api.frames import Summarised
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.api.session import Progress, as_in_the_command
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.tasks.executor import cores
from nof1iv_cli.workflows.verify import audit_of


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    """True if nothing differs. `remarks` say what was compared, and by which rule."""

    differences: list[str]
    remarks: list[str]

    def __bool__(self) -> bool:
        return not self.differences

    def _summary(self) -> tuple[str, None, list[str]]:
        return "Verified" if self else "Does not verify", None, self.remarks + self.differences


@as_in_the_command()
def verify(folder: Place, *, jobs: int | None = None, progress: bool = True) -> Verification:
    """Rerun a results folder from its own contents, and compare. The folder is only read."""
    path = Path(folder).expanduser().absolute()
    audits = [
        audit_of(path, manifest, cores(jobs), Progress(progress))
        for manifest in manifests.read_all(path)
    ]
    return Verification(
        [line for audit in audits for line in audit.differences],
        [line for audit in audits for line in audit.remarks],
    )
