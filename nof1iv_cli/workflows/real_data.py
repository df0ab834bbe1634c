"""What `check`, `fit` and `sensitivity` share: the user's trials, and the account of their fits."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from nof1iv_cli import terminal
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.read import read_data
from nof1iv_cli.model.instrument import diagnose
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.wording import some_of
from nof1iv_cli.workflows.analysis import META_USES_NUTS, Analysis, Method, program_of
from nof1iv_cli.workflows.fit_task import FitTask
from nof1iv_cli.workflows.workflow import Workflow

_REMEDY = (
    "Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates. For one "
    "person, sampler.algorithm: importance may also help. "
    "The manifest has each attempt's diagnostics."
)
_POOLED_AND_COMPLIANT = (
    "Everyone complied on every day, so the data set no upper limit on the instrument's strength "
    "or its spread. The pooled NCO and CO fits will be slow, and may not converge. The pooled "
    "intention-to-treat comparator gives the causal effect without them."
)


class RealDataWorkflow(Workflow[FitConfig]):
    schema = FitConfig

    def __init__(self, config: FitConfig) -> None:
        super().__init__(config)
        self.dataset = read_data(config.data, config.model)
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
        settings = self.config.model_dump_json(
            include={"data", "model", "priors"},
            exclude={"data": {"path"}, "model": {"comparators"}},
        )
        return manifests.sha256((settings + self.identity["data"]).encode())

    def warn_if_out_of_step(self, folder: Path, other: str) -> None:
        """The two commands share a folder, and each rewrites only its own files."""
        beside = manifests.read(manifests.path_of(folder, other)) or {}
        if beside.get("basis", self.basis) != self.basis:
            terminal.note(
                f"The results of `{other}` in this folder come from other data, or another model "
                f"or prior. Run `nof1iv {other}` again to bring them into step.",
                "Warning",
            )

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


def _name(fit: Row) -> str:
    who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
    parts = ((fit["comparator"] or fit["model"]).upper(), who, fit.get("variant"))
    return " ".join(part for part in parts if part)


def report_fits(fits: Sequence[Row]) -> None:
    """Each distinct note once, and every fit that went wrong."""
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit["notes"]:
            noted.setdefault(note, []).append(_name(fit))
    for note, names in noted.items():
        terminal.note(f"{some_of(names)}: {note}")
    for fit in fits:
        if fit["status"] in ("failed", "unconverged"):
            verb = "failed" if fit["status"] == "failed" else "did not converge"
            terminal.note(f"The fit {_name(fit)} {verb}: {'; '.join(fit['faults'])}.", "Warning")
    if any(fit["status"] == "unconverged" for fit in fits):
        terminal.note(_REMEDY, "Warning")
