"""The results of `fit`, for several outcomes."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from nof1iv_cli.api import presenting
from nof1iv_cli.api.fit_results import FitResults
from nof1iv_cli.api.inputs import Place
from nof1iv_cli.api.session import Scratch
from nof1iv_cli.config.outcomes import folder_of
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.outcomes import failures_of, written

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class OutcomesResults(FitResults):
    """`findings`, `effects`, `fits` and `warnings` cover all the outcomes, and name each.

    outcomes: each outcome's own results, by its column's name, the primary first
    failures: why each outcome that has no results failed
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        super().__init__(folder, manifest)
        self.outcomes = {name: FitResults(*own) for name, own in written(folder, manifest).items()}
        self.failures = failures_of(manifest)

    def _refuse(self, wanted: str) -> NoReturn:
        raise InputError(f"These are the results of several outcomes. {self._remedy(wanted)}")

    def _remedy(self, wanted: str) -> str:
        return f"Ask one of them, as in results.outcomes[{next(iter(self.outcomes))!r}].{wanted}"

    def _advice_on_tables(self, wanted: str) -> str:
        return self._remedy(wanted) if "outcomes" in vars(self) else ""

    @cached_property
    def result(self) -> FitResult:
        self._refuse("finding")

    def draws(self, name: str | None = None, *, participant: object = None) -> Any:
        self._refuse("draws()")

    def plot(self, name: str = "forest") -> "Figure":
        """The outcomes side by side. Each one's own results have its other figures."""
        from nof1iv_cli.figures import effects

        results = [own.result for own in self.outcomes.values()]
        return presenting.figure(name, lambda _: effects.outcomes(results))

    def hold(self, scratch: Scratch, home: Path) -> None:
        super().hold(scratch, home)
        for name, own in self.outcomes.items():
            own.hold(scratch, home / folder_of(name))

    def _outcome_folders(self) -> dict[str, tuple[Path, Manifest]]:
        return {name: (own.folder, own.manifest) for name, own in self.outcomes.items()}

    def save(self, folder: Place | None = None) -> Path:
        target = super().save(folder)
        for name, own in self.outcomes.items():
            own._saved = target / folder_of(name)
            for sensitivity in own._beside:
                sensitivity.save(own._saved)
        return target

    @property
    def fits(self) -> "pd.DataFrame":
        import pandas as pd

        tables = [own.fits.assign(outcome=name) for name, own in self.outcomes.items()]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def finding(self) -> str:
        """A line for each outcome."""
        found = [f"{name}: {own.finding}" for name, own in self.outcomes.items()]
        failed = [f"{name}: The fit failed. {why}" for name, why in self.failures.items()]
        return "\n".join(found + failed)

    def _summary(self) -> "tuple[str, pd.DataFrame | None, list[str]]":
        try:
            in_words = self.finding.splitlines()
        except InputError as change:
            in_words = [f"Warning: {change}"]
        title = "Several outcomes, each fitted on its own. Each has its results in `outcomes`"
        return title, None, [*in_words, *self._remarks()]
