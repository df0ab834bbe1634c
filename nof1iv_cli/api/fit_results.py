"""The results of `fit`, for one outcome."""

from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from nof1iv_cli.api import draws, presenting
from nof1iv_cli.api.base import Results
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.errors import InputError
from nof1iv_cli.report.prose.finding import in_brief
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.folder import Folder
from nof1iv_cli.results.storage.loading import load_fit
from nof1iv_cli.results.storage.migrations import ReadDifferently
from nof1iv_cli.results.storage.writing import fit_table, warning_entry
from nof1iv_cli.results.text.vocabulary import MEASURES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def foremost(table: "pd.DataFrame", estimand: str, columns: list[str]) -> "pd.DataFrame":
    """A series' rows of one estimand, or the participants' where nothing is pooled."""
    rows = table[table["estimand"] == estimand]
    for level in ("population", "overall"):
        if (rows["level"] == level).any():
            rows = rows[rows["level"] == level]
    arms = ["arm", "against"] if "arm" in rows and rows["arm"].nunique() > 1 else []
    return rows[["participant", "model", "pooling", *arms, "confounding", *columns]]


_ODDS_RATIO = ["or_median", "or_lower", "or_upper", "p_or_gt_1"]
_DIFFERENCE = ["median", "lower", "upper", "p_positive"]
_RATIO = ["ratio_median", "ratio_lower", "ratio_upper"]
# By the headline's measure: its table and columns in a fit, and its columns in a refit's table.
HEADLINES = {
    "odds_ratio": ("odds_ratios", _ODDS_RATIO, _ODDS_RATIO),
    "difference": ("effects", _DIFFERENCE, [f"difference_{name}" for name in _DIFFERENCE]),
    "ratio": ("effects", _RATIO, _RATIO),
}


class FitResults(Results):
    command, _schema = "fit", FitConfig

    # Only a fit of several outcomes has any.
    outcomes: "Mapping[str, FitResults]" = MappingProxyType({})

    findings: "pd.DataFrame"
    design_based: "pd.DataFrame"
    variation: "pd.DataFrame"
    subgroups: "pd.DataFrame"
    arms: "pd.DataFrame"
    odds_ratios: "pd.DataFrame"
    effects: "pd.DataFrame"
    cross_check: "pd.DataFrame"
    risks: "pd.DataFrame"
    parameters: "pd.DataFrame"
    checks: "pd.DataFrame"
    instrument: "pd.DataFrame"
    periods: "pd.DataFrame"
    sensitivity: "pd.DataFrame"

    @cached_property
    def result(self) -> FitResult:
        """What the terminal and the report are made from. It is not public."""
        if altered := manifests.altered_files(self.folder, self.manifest, manifests.is_no_draws):
            raise InputError(f"{self.folder}: {next(iter(altered.values()))}.")
        return load_fit(self.folder, self.manifest)

    def conclude_afresh(self) -> None:
        """For another release's folder: today's warnings, and the verdict that it may lack."""
        try:
            self.warnings = list(map(warning_entry, self.result.warnings))
        except ReadDifferently as fault:
            caution = Caution(fault.kind, fault.title, "", str(fault), (), overall=True)
            self.warnings.insert(0, warning_entry(caution))
            return
        for name in ("findings", "design_based"):
            self._contents.setdefault(name, fit_table(self.result, name))

    @property
    def fits(self) -> "pd.DataFrame":
        """A row for each fit, with its status and the name that `draws` takes."""
        import pandas as pd

        columns = ["name", "participant", "model", "comparator", "pooling", "status"]
        return pd.DataFrame(map(dict, draws.every_fit(self.manifest)), columns=columns)

    @cached_property
    def finding(self) -> str:
        """In words, as the command and the report give it."""
        try:
            return in_brief(self.result)
        except ReadDifferently as fault:
            return str(fault)

    def plot(self, name: str = "forest") -> "Figure":
        """One of the report's figures, by the name of its file, for Matplotlib."""
        from nof1iv_cli.figures import catalogue

        try:
            return presenting.figure(name, partial(catalogue.pictures, self.result))
        except OSError as failure:
            raise InputError(f"{self.folder}: the draws cannot be read ({failure}).") from failure

    def report(
        self, folder: Place | None = None, *, participants: bool = False, docx: bool = False
    ) -> Path:
        """Rebuilds report.html as the command does, and gives its path.

        Results that have no folder of their own are saved first: where they last were, or else
        in `output.directory`.
        """
        target = self._target(folder or (self._saved if self._scratch else None))
        if (Folder(target, self.command).manifest() or {}).get("fingerprint") != self.manifest[
            "fingerprint"
        ]:
            self.save(target)
        self.notes += presenting.report(target, participants, docx)
        # Its manifest now lists other files.
        for results in (self, *self.outcomes.values()):
            found = manifests.read(manifests.path_of(results.folder, self.command))
            if found and found["fingerprint"] == results.manifest["fingerprint"]:
                results.manifest = found
        return target / "report.html"

    def draws(self, name: str | None = None, *, participant: object = None) -> Any:
        """A fit's draws, in memory, as the installed ArviZ's `from_netcdf` would give them.

        The default is the headline fit. `participant` chooses that person's own fit, and `name`
        any in `fits`.
        """
        return draws.opened(self.folder, self.manifest, name, participant)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        labels, model = self.settings.output.labels, self.settings.model
        name, columns, refit_columns = HEADLINES[model.family.effect_measure]
        what = MEASURES[model.family.effect_measure].name
        title = f"Effect of {labels.exposure} on {labels.outcome}: {what} (dd), with 95% interval"
        table = foremost(self.tables[name], "dd", columns) if name in self.tables else None
        if table is not None and len(self.tables.get("cross_check", ())):
            import pandas as pd

            robust = foremost(self.cross_check, "dd", refit_columns)
            robust.columns = table.columns
            table = pd.concat([table, robust.assign(model=robust["model"] + ", cross-check")])
        try:
            in_words = [self.finding]
        except InputError as change:
            in_words = [f"Warning: {change}"]
        return title, table, [*in_words, *self._remarks()]
