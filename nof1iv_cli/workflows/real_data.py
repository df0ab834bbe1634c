"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from nof1iv_cli.cells import quoted
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.describe import columns_used
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.data.trial import Trial
from nof1iv_cli.errors import InputError
from nof1iv_cli.model.outcomes import FAMILIES
from nof1iv_cli.model.outcomes.measurement import never_varies
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.stored import basis_settings
from nof1iv_cli.results.tables import Row
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method
from nof1iv_cli.workflows.fit_task import FitTask

# So many equal measurements have no scale: the pooled posterior would have no bound.
_CONSTANT_DAYS = 4


def _refuse_constant_measurements(trials: Sequence[Trial]) -> None:
    for trial in trials:
        if trial.outcome_days >= _CONSTANT_DAYS and never_varies(trial):
            raise InputError(
                f"Participant {quoted(trial.participant)} has the same outcome every time, which a "
                "pooled continuous model cannot describe. Set model.outcome to ordinal, or leave "
                "this person out with data.keep."
            )


class RealDataWorkflow(Workflow[FitConfig]):
    schema = FitConfig

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """`content` stands in for the data file."""
        super().__init__(config)
        self.dataset = read_trials(config, content)
        self.notes += [columns_used(self.dataset.reading), *self.dataset.notes]
        if config.sampler.algorithm == "importance" and "meta" in config.model.pooling:
            self.notes.append(META_USES_NUTS)
        if FAMILIES[config.model.outcome].is_measured and "meta" in config.model.pooling:
            _refuse_constant_measurements(self.dataset.trials)

    @abstractmethod
    def tasks(self) -> Iterator[FitTask]: ...

    @property
    def data(self) -> dict[str, bytes]:
        return {self.config.data.path.name: self.dataset.content}

    @cached_property
    def programs(self) -> set[str]:
        return {task.analysis.program for task in self.tasks()}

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
