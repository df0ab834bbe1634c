"""One description of a fit's outcome and model, which every sentence, table and figure asks."""

from collections.abc import Sequence
from dataclasses import dataclass

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.trial import Scale, Trial
from nof1iv_cli.results import wording
from nof1iv_cli.results.estimate import Estimate, OddsRatio
from nof1iv_cli.results.tables import Row
from nof1iv_cli.text import counted


@dataclass(frozen=True)
class Measure:
    """How an effect is told: its table, its name, and the value that means no effect."""

    table: str
    estimate: type[Estimate]
    name: str
    plural: str
    short: str
    null: int
    unit: str = ""

    @property
    def title(self) -> str:
        return self.name.capitalize() + f",{self.unit}" * bool(self.unit)

    @property
    def chance(self) -> str:
        return f"P({self.short} > {self.null})"

    def prose(self, estimate: Estimate) -> str:
        return estimate.prose(self.unit)


ODDS_RATIO = Measure("odds_ratios", OddsRatio, "odds ratio", "odds ratios", "OR", 1)
_COUNTS = ("no", "one", "two", "three", "four")


@dataclass(frozen=True)
class Terms:
    """`scale` is None for a yes/no outcome. Without a calendar the data are counts."""

    exposure: str = "exposure"
    outcome: str = "outcome"
    step: str = "day"
    unit: str = ""
    scale: Scale | None = None
    has_calendar: bool = True
    is_assignment_only: bool = False
    settings: ModelSettings = ModelSettings()  # noqa: RUF009 (frozen)

    @classmethod
    def of(cls, config: FitConfig, trials: Sequence[Trial], fits: Sequence[Row] = ()) -> "Terms":
        labels, first = config.output.labels, trials[0]
        # Counts may be of days or of people: the data do not say.
        step = config.step_word if first.count is None else labels.step or "observation"
        equations = [fit["exposure_equation"] for fit in fits if _tells_its_form(fit)]
        return cls(
            labels.exposure,
            labels.outcome,
            step,
            f" {labels.unit}" if labels.unit else "",
            first.scale,
            first.count is None,
            not any(equations) if equations else first.exposure_column == "none",
            config.model,
        )

    def steps(self, number: int) -> str:
        return counted(number, self.step)

    @property
    def tally_name(self) -> str:
        return f"{self.step.capitalize()}s" if self.scale else f"Events/{self.step}s"

    def tally(self, trials: Sequence[Trial]) -> str:
        days = sum(trial.outcome_days for trial in trials)
        return str(days) if self.scale else f"{sum(trial.events for trial in trials)}/{days}"

    @property
    def comparator_model(self) -> str:
        return "normal" if self.settings.outcome == "continuous" else "probit"

    @property
    def measure(self) -> Measure:
        """That of the headline."""
        if not self.scale:
            return ODDS_RATIO
        names = ("difference in means", "differences in means", "diff.")
        return Measure("effects", Estimate, *names, 0, self.unit)

    @property
    def average(self) -> str:
        return "mean" if self.scale else "chance"

    @property
    def quantity(self) -> str:
        """What the exposure may raise or lower."""
        return f"mean {self.outcome}" if self.scale else f"the chance of {self.outcome}"

    @property
    def event(self) -> str:
        """What the odds ratios and risks are about."""
        if not self.scale:
            return self.outcome
        threshold = self.scale.name(self.scale.threshold) + self.unit * (not self.scale.labels)
        return f"{self.outcome} of {threshold} or {'less' if self.scale.at_most else 'more'}"

    @property
    def cause(self) -> str:
        return f"assignment to {self.exposure}" if self.is_assignment_only else self.exposure

    @property
    def regimes(self) -> tuple[str, str]:
        """The two sides of the headline's comparison."""
        if self.is_assignment_only:
            return f"when assigned to {self.exposure}", "when not"
        always = f" every {self.step}" * self.has_calendar
        return f"with {self.exposure}{always}", f"with no {self.exposure}"

    @property
    def lags(self) -> str:
        return f"{_COUNTS[self.settings.lags]}-{self.step}"

    def model(self, name: str) -> str:
        if name == "co":
            return f"{self.lags.capitalize()} carryover (CO)"
        return wording.MODELS[name]

    def model_in_prose(self, name: str) -> str:
        return f"the model {f'with {self.lags}' if name == 'co' else 'without'} carryover"

    @property
    def estimands(self) -> dict[str, str]:
        """The estimands that differ from one another, with their names."""
        always = f"Every {self.step} against never" if self.has_calendar else "Exposed against not"
        if not self.is_assignment_only:
            return wording.ESTIMANDS | {"dd": always}
        if self.settings.direct_effect:
            return {"dd": "Without the direct effect", "itt": wording.ESTIMANDS["itt"]}
        return {"dd": wording.ESTIMANDS["itt"]}

    @property
    def comparators(self) -> dict[str, str]:
        """Where exposure is the assignment, the three are one."""
        return (
            {"itt": wording.COMPARATORS["itt"]} if self.is_assignment_only else wording.COMPARATORS
        )

    def estimand(self, row: Row) -> str | None:
        """None for a row that only repeats another."""
        names = self.comparators if wording.is_comparator(row) else self.estimands
        return names.get(row["estimand"])

    def analysis(self, fit: Row) -> str:
        """Of a fit in the manifest, or of a row of a table."""
        if wording.is_comparator(fit):
            return wording.COMPARATORS[fit.get("comparator") or fit["estimand"]]
        return self.model(fit["model"])

    def fit(self, fit: Row) -> str:
        who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
        return self.analysis(fit) + (f", {who}" if who else "")

    @property
    def assumption(self) -> str:
        """What every table must state."""
        if self.is_assignment_only:
            less = " less the direct effect that was set" * bool(self.settings.direct_effect)
            return (
                f"This is the effect of the assignment{less}, which is that of "
                f"{self.exposure} itself if the assignment was followed."
            )
        return wording.confounding_sentence(self.settings)


def _tells_its_form(fit: Row) -> bool:
    return "exposure_equation" in fit and not wording.is_comparator(fit)
