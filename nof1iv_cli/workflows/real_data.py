"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.stored import basis_settings
from nof1iv_cli.results.tables import Row
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method, program_of
from nof1iv_cli.workflows.fit_task import FitTask

_POOLED_AND_COMPLIANT = (
    "Everyone complied on every day, so the data set no upper limit on the instrument's strength "
    "or its spread. The pooled NCO and CO fits will be slow, and may not converge. The pooled "
    "intention-to-treat comparator gives the causal effect without them."
)


class RealDataWorkflow(Workflow[FitConfig]):
    schema = FitConfig

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """`content` stands in for the data file."""
        super().__init__(config)
        self.dataset = read_trials(config, content)
        self.notes += self.dataset.notes
        if config.sampler.algorithm == "importance" and "meta" in config.model.pooling:
            self.notes.append(META_USES_NUTS)
        compliance = diagnose(self.dataset.trials)["exposure_rate_difference"]
        if compliance == 1 and "meta" in config.model.pooling:
            self.notes.append(_POOLED_AND_COMPLIANT)

    @abstractmethod
    def tasks(self) -> Iterator[FitTask]: ...

    @property
    def data(self) -> dict[str, bytes]:
        return {self.config.data.path.name: self.dataset.content}

    @property
    def programs(self) -> set[str]:
        return {program_of(task.analysis.method, task.analysis.pooling) for task in self.tasks()}

    @property
    def basis(self) -> str:
        """A hash of what `fit` and `sensitivity` must share if one is to speak for the other."""
        return manifests.sha256((basis_settings(self.config) + self.identity["data"]).encode())

    def analyses(self, methods: Sequence[Method]) -> Iterator[Analysis]:
        config, trials = self.config, self.dataset.trials
        for pooling in config.model.pooling:
            for method in methods:
                for group in [trials] if pooling == "meta" else [(trial,) for trial in trials]:
                    yield Analysis(
                        group, method, pooling, config.model, config.priors, config.sampler
                    )


def count_outcomes(fits: Sequence[Row]) -> dict[str, Any]:
    statuses = [fit["status"] for fit in fits]
    return {name: statuses.count(name) for name in ("failed", "unconverged")}
