"""The few draws that the figures need, read without the cost of importing xarray."""

from dataclasses import dataclass

import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas
from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import MOST_PANELS, Facts
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching

LOG_ODDS_RATIO = "log odds ratio"


@dataclass(frozen=True, eq=False)
class FitDraws:
    """Arrays have axes chain and draw. `checks` holds observed and replicated statistics."""

    fit: Row
    parameters: dict[str, Floats]
    checks: dict[str, tuple[Floats, Floats]]

    @property
    def participant(self) -> str:
        return canvas.label(self.fit["participant"])

    def rows(self, table: list[Row]) -> list[Row]:
        """Those about the participant, or with pooling the overall ones."""
        level = "overall" if self.fit["pooling"] == "meta" else "participant"
        keys = {name: self.fit[name] for name in ("participant", "model", "pooling")}
        return matching(table, level=level, **keys)


def featured_fits(manifest: Manifest) -> list[Row]:
    """The fits whose draws are plotted: the pooled ones, or else the first dozen of one model."""
    fits = [fit for fit in manifest["fits"] if not wording.is_comparator(fit) and "draws" in fit]
    if pooled := matching(fits, pooling="meta"):
        return pooled
    if len({fit["participant"] for fit in fits}) <= 1:
        return fits
    return matching(fits, model=fits[0]["model"])[:MOST_PANELS]


def _read(facts: Facts, fit: Row) -> FitDraws:
    with h5py.File(facts.folder / fit["draws"], "r", locking=False) as file:
        posterior, predictive = file["posterior"], file.get("posterior_predictive", {})
        parameters = {
            name: np.asarray(draws) for name, draws in posterior.items() if draws.ndim == 2
        }
        estimands = posterior["estimand"].asstr()[:].tolist()
        parameters[LOG_ODDS_RATIO] = posterior["log_or"][:][..., estimands.index("dd")]
        checks = {
            name: (np.asarray(predictive[f"observed_{name}"]), np.asarray(predictive[name]))
            for name in predictive
            if f"observed_{name}" in predictive
        }
    return FitDraws(fit, parameters, checks)


def featured(facts: Facts) -> list[FitDraws]:
    return [_read(facts, fit) for fit in featured_fits(facts.manifest)]


def are_people(facts: Facts, fits: list[FitDraws]) -> bool:
    """Whether the fits are of one participant each, from a series, and so share a figure."""
    return facts.is_series and bool(fits) and fits[0].fit["pooling"] == "none"


def whose(facts: Facts, fits: list[FitDraws]) -> str:
    """For a caption, where the fits are of one participant each."""
    if len(fits) == len(facts.trials):
        return "Each participant, analysed alone."
    return f"The first {len(fits)} fits of {len(facts.trials):,} participants, analysed alone."
