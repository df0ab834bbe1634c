"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

from nof1iv_cli import __version__
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.describe import columns_used
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.model.defaults import settled
from nof1iv_cli.model.outcomes import FAMILIES
from nof1iv_cli.results.records.run import Provenance, Trials
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.basis import basis_settings
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method
from nof1iv_cli.workflows.fit_task import FitTask


class RealDataWorkflow(Workflow[FitConfig]):
    schema = FitConfig

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """`content` stands in for the data file."""
        self.dataset = read_trials(config, content)
        model = settled(config.model, config.priors, self.dataset.trials)
        config = config.model_copy(update={"model": model})
        super().__init__(config)
        self.trials = Trials(config=config, dataset=self.dataset)
        self.notes += [columns_used(self.dataset.reading), *self.dataset.notes]
        if self.dataset.protocol:
            self.notes.append(self.dataset.protocol.sentence)
        if config.sampler.algorithm == "importance" and "meta" in config.model.pooling:
            self.notes.append(META_USES_NUTS)
        if "meta" in config.model.pooling:
            FAMILIES[config.model.outcome].refuse_unpoolable(self.dataset.trials)

    @abstractmethod
    def tasks(self) -> Iterator[FitTask]: ...

    @property
    def data(self) -> dict[str, bytes]:
        return self.dataset.files

    @cached_property
    def programs(self) -> set[str]:
        return {task.analysis.program for task in self.tasks()}

    @property
    def basis(self) -> str:
        """A hash of what `fit` and `sensitivity` must share if one is to speak for the other."""
        return manifests.sha256((basis_settings(self.config) + self.identity["data"]).encode())

    def provenance(self, store: Store) -> Provenance:
        return Provenance(
            version=__version__,
            libraries=self.versions,
            python=manifests.platform_of(store.machines)["python"],
            notes=self.notes,
            data_hashes=[manifests.sha256(content) for content in self.data.values()],
        )

    def analyses(self, methods: Sequence[Method]) -> Iterator[Analysis]:
        config, trials = self.config, self.dataset.trials
        for pooling in config.model.pooling:
            for method in methods:
                for group in [trials] if pooling == "meta" else [(trial,) for trial in trials]:
                    yield Analysis(
                        group, method, pooling, config.model, config.priors, config.sampler
                    )
