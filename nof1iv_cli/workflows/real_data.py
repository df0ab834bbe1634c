"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

from nof1iv_cli import __version__
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.analysed import AnalysedData, as_files, read_analysed, reading_notes
from nof1iv_cli.data.read import read_trials
from nof1iv_cli.model.defaults import settled
from nof1iv_cli.model.outcomes import FAMILIES
from nof1iv_cli.results.records.run import Provenance, Trials
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.loading import basis_of
from nof1iv_cli.tasks.store import Store
from nof1iv_cli.tasks.workflow import Workflow
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method
from nof1iv_cli.workflows.fit_task import FitTask


class RealDataWorkflow(Workflow[FitConfig]):
    schema = FitConfig

    def __init__(self, config: FitConfig, content: bytes | None = None) -> None:
        """`content` stands in for the data file."""
        # Stored data come with no source.
        self.source = None if config.data.description else read_trials(config, content)
        self.dataset = (
            AnalysedData.of(self.source, config) if self.source else read_analysed(config)
        )
        model = settled(config.model, config.priors, self.dataset.trials)
        config = config.model_copy(update={"model": model})
        super().__init__(config)
        self.trials = Trials(config=config, dataset=self.dataset)
        self.notes += reading_notes(self.source) if self.source else self.dataset.notes
        if self.dataset.protocol:
            self.notes.append(self.dataset.protocol.sentence)
        if config.sampler.algorithm == "importance" and "meta" in config.model.pooling:
            self.notes.append(META_USES_NUTS)
        if "meta" in config.model.pooling:
            FAMILIES[config.model.outcome].refuse_unpoolable(self.dataset.trials)

    @abstractmethod
    def tasks(self) -> Iterator[FitTask]: ...

    @cached_property
    def data(self) -> dict[str, bytes]:
        return as_files(self.config, {self.config.data.columns.outcome: self.dataset})

    @property
    def stored_notes(self) -> list[str]:
        """Gives the notes without what the reader quoted of unused columns and rows."""
        return [*self.dataset.notes, *self.notes[len(self.dataset.notes) :]]

    @cached_property
    def programs(self) -> set[str]:
        return {task.analysis.program for task in self.tasks()}

    @property
    def basis(self) -> str:
        return basis_of(self.trials)

    def provenance(self, store: Store) -> Provenance:
        return Provenance(
            version=__version__,
            libraries=self.versions,
            python=manifests.platform_of(store.machines)["python"],
            notes=self.stored_notes,
        )

    def analyses(self, methods: Sequence[Method]) -> Iterator[Analysis]:
        config, trials = self.config, self.dataset.trials
        for pooling in config.model.pooling:
            for method in methods:
                for group in [trials] if pooling == "meta" else [(trial,) for trial in trials]:
                    yield Analysis(
                        group, method, pooling, config.model, config.priors, config.sampler
                    )
