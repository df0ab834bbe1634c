"""The few draws that the figures need, read without the cost of importing xarray."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import h5py  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from nof1iv_cli.arrays import Floats
from nof1iv_cli.figures import canvas
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.records.keys import FromFit
from nof1iv_cli.results.result import FitResult

Record = TypeVar("Record", bound=FromFit)


@dataclass(frozen=True, eq=False)
class FitDraws:
    """Arrays have axes chain and draw. `checks` holds observed and replicated statistics.

    `effect_names` are those of beta1: one for each arm after the first. `headline` is the main
    estimand on the headline's axis, where the file has it.
    """

    fit: FitRecord
    parameters: dict[str, Floats]
    effect_names: list[str]
    headline: Floats | None
    checks: dict[str, tuple[Floats, Floats]]

    @property
    def participant(self) -> str:
        return canvas.label(self.fit.participant)

    @property
    def effect_name(self) -> str:
        return self.effect_names[0]

    def own(self, records: Sequence[Record]) -> list[Record]:
        """Those about the participant, or with pooling about the series."""
        level = "overall" if self.fit.pooling == "meta" else "participant"
        key = (level, self.fit.participant, self.fit.approach)
        return [one for one in records if (one.level, one.participant, one.approach) == key]


def featured_fits(every: Sequence[FitRecord]) -> list[FitRecord]:
    """The fits whose draws are plotted: the pooled ones, or else the first dozen of one model."""
    fits = [fit for fit in every if not fit.is_comparator and fit.draws]
    if pooled := [fit for fit in fits if fit.pooling == "meta"]:
        return pooled
    if len({fit.participant for fit in fits}) <= 1:
        return fits
    return [fit for fit in fits if fit.method == fits[0].method][: canvas.MOST_PANELS]


def _labels(variable: Any, axis: int) -> list[str]:
    return list(variable.dims[axis][0].asstr()[:])


def _headline(result: FitResult, posterior: Any) -> Floats | None:
    name = {"odds_ratio": "log_or", "difference": "difference", "ratio": "log_ratio"}
    variable = posterior.get(name[result.measure])
    if variable is None or variable.ndim != 3:
        return None
    return np.asarray(variable[:][..., _labels(variable, 2).index("dd")])


def _read(result: FitResult, fit: FitRecord) -> FitDraws:
    with h5py.File(result.draws_file(fit), "r", locking=False) as file:
        posterior, predictive = file["posterior"], file.get("posterior_predictive", {})
        parameters = {
            name: np.asarray(draws) for name, draws in posterior.items() if draws.ndim == 2
        }
        effect_names = ["beta1"]
        if (by_arm := posterior["beta1"]).ndim == 3:
            effect_names = [f"beta1[{arm}]" for arm in _labels(by_arm, 2)]
            parameters |= dict(zip(effect_names, np.moveaxis(by_arm[:], 2, 0), strict=True))
        checks = {
            name: (np.asarray(predictive[f"observed_{name}"]), np.asarray(predictive[name]))
            for name in predictive
            if f"observed_{name}" in predictive
        }
        return FitDraws(fit, parameters, effect_names, _headline(result, posterior), checks)


def featured(result: FitResult) -> list[FitDraws]:
    return [_read(result, fit) for fit in featured_fits(result.fits)]


def are_people(result: FitResult) -> bool:
    """Whether the featured fits are of one participant each, and so share a figure."""
    return result.is_series and any(fit.pooling == "none" for fit in featured_fits(result.fits))


def whose(result: FitResult) -> str:
    """For a caption, where the fits are of one participant each."""
    shown, people = len(featured_fits(result.fits)), len(result.trials)
    if shown == people:
        return "Each participant, analysed alone."
    return f"The first {shown} fits of {people:,} participants, analysed alone."
