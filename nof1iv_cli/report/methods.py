"""The methods section: the facts that the sentences of `wording/methods*.jinja` rest on."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from string import ascii_uppercase

import numpy as np

from nof1iv_cli.design.units import ComparisonSettings
from nof1iv_cli.diary.trial import MISSING
from nof1iv_cli.model.cuts import MOST_LEVELS
from nof1iv_cli.model.defaults import suggests_carryover
from nof1iv_cli.model.parameters import DEGREES_OF_FREEDOM
from nof1iv_cli.results.records import PriorsUsed
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.words import Wording
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT

CITATION = (
    "Qu, Schmid and Liu, \N{LEFT DOUBLE QUOTATION MARK}Instrumental Variable Approach to "
    "Estimating Individual Causal Effects in N-of-1 Trials: Application to ISTOP "
    "Study\N{RIGHT DOUBLE QUOTATION MARK}"
)
# The template's macros, each of which is a paragraph.
_ANALYSIS = ("the_model", "inference")
_DETAILS = ("data_rules", "priors", "computation")


def _wording(result: FitResult, journal: bool) -> Wording:
    return Wording(
        "methods",
        "methods_in_detail",
        result=result,
        words=result.words,
        journal=journal,
        facts=Facts(result),
        majority=majority,
        uniform_priors=uniform_priors,
        DEGREES_OF_FREEDOM=DEGREES_OF_FREEDOM,
        LEAST_ESS=LEAST_ESS,
        LETTERS=ascii_uppercase,
        MOST_LEVELS=MOST_LEVELS,
        PARETO_K_LIMIT=PARETO_K_LIMIT,
        RHAT_LIMIT=RHAT_LIMIT,
    )


def main(result: FitResult, journal: bool = False) -> list[str]:
    return list(map(_wording(result, journal).say, ("design", *_ANALYSIS)))


def details(result: FitResult, journal: bool = False) -> list[str]:
    """Gives the rules for the data, the priors and the computation."""
    return list(map(_wording(result, journal).say, _DETAILS))


def of_several(results: Sequence[FitResult], journal: bool) -> Iterator[str]:
    """Gives what is particular to each outcome, and then what they all share.

    Only a `journal` gets the details, which each outcome's own report has.
    """
    wordings = [_wording(result, journal) for result in results]
    say, outcomes = wordings[0].say, [result.words.outcome for result in results]
    yield f"{say('design')} {say('several_outcomes', outcomes)}"
    parts = _ANALYSIS + _DETAILS if journal else _ANALYSIS
    each = [list(map(wording.sentences, parts)) for wording in wordings]
    shared = set.intersection(*({text for part in own for text in part} for own in each))
    for own in each:
        if particular := [text for part in own for text in part if text not in shared]:
            yield " ".join(particular)
    rest = [[text for text in part if text in shared] for part in each[0]]
    rest[0].insert(0, say("the_rest_is_shared"))
    yield from map(" ".join, filter(None, rest))


def majority(sizes: Sequence[int]) -> int | None:
    """Gives the size that more than half of them have, if there is one."""
    ((commonest, times),) = Counter(sizes).most_common(1)
    return commonest if times > len(sizes) / 2 else None


def uniform_priors(used: Sequence[PriorsUsed]) -> list[tuple[str, float, float]]:
    """Names each quantity whose prior is uniform, with its range."""
    found = []
    for own in used:
        is_root = own.persistence_power == 2
        rho = None if own.rho_is_arcsine else own.rho_range
        for name, ends, power in (
            ("root_of_rho" if own.rho_power == 2 else "rho", rho, 1),
            ("rho_u", own.rho_u_range, 1),
            ("persistence", None if is_root else own.persistence_range, 1),
            ("root_of_persistence", own.persistence_range if is_root else None, 0.5),
            ("kappa", own.kappa_range, 1),
            ("squared_period_share", own.period_share_range, 2),
            ("rho_between", own.rho_between_range, 1),
        ):
            if ends and ends[0] != ends[1]:
                low, high = ends if power == 1 else (round(end**power, 3) for end in ends)
                found.append((name, low, high))
    return list(dict.fromkeys(found))


class Facts:
    """What the template asks about a run, beyond what a result holds."""

    def __init__(self, result: FitResult) -> None:
        self.result = result

        self.periods = [period for period in result.periods if period.assignment >= 0]
        orders: dict[str, str] = {}
        for period in self.periods:
            so_far = orders.get(period.participant, "")
            orders[period.participant] = so_far + ascii_uppercase[period.assignment]
        self.periods_each = list(map(len, orders.values()))
        self.orders = Counter(orders.values())
        self.longest_order = max(self.orders, key=len, default="")
        comparisons = (result.comparison(result.subject, pair) for pair in result.pairs)
        self.has_one_order = all(comparison.one_order for comparison in comparisons)
        self.compared_covariates = ComparisonSettings.of(result.model).covariates

        self.models = [fit for fit in result.fits if not fit.is_comparator]
        self.without_exposure_equation = len(
            {fit.participant for fit in self.models if fit.exposure_equation is False}
        )
        self.dropped_a_covariate = any("was dropped" in n for f in result.fits for n in f.notes)
        pooled = {one.name for one in result.parameters if one.level == "overall"}
        self.keeps_own_baselines = bool(pooled) and "sigma_beta0" not in pooled
        self.priors = [fit.priors for fit in self.models if fit.priors]
        checked = (fit for fit in result.cross_check_fits if fit.approach == result.headline)
        self.cross_check_priors = [fit.priors for fit in checked if fit.priors]

        every = [*result.fits, *result.cross_check_fits]
        self.statuses = Counter(fit.status for fit in every)
        self.sampled = [fit for fit in every if fit.attempts]
        self.fell_back = sum(fit.attempts[0].algorithm != fit.algorithm for fit in self.sampled)
        # A refit on a finer grid is another attempt too, but keeps the sampler's settings.
        self.retried = sum(
            len({one.target_acceptance for one in fit.attempts if one.algorithm == "nuts"}) > 1
            for fit in self.sampled
        )
        grids = (fit.attempts[-1].grid for fit in self.sampled if not fit.is_comparator)
        self.grid_sizes = sorted({grid.nodes for grid in grids if grid})

    @property
    def suggests_carryover(self) -> bool:
        return suggests_carryover(self.result.trials, self.result.model)

    @property
    def distinct_outcomes(self) -> int:
        values = [trial.values[trial.outcome != MISSING] for trial in self.result.trials]
        return len(np.unique(np.concatenate(values)))

    def runs(self, algorithm: str) -> Counter[tuple[int, int, int, int]]:
        """Counts an algorithm's fits by the size of their last run."""
        last = (fit.attempts[-1] for fit in self.sampled if fit.algorithm == algorithm)
        if algorithm == "importance":
            return Counter((one.proposals, 0, 0, 0) for one in last)
        return Counter((0, one.chains, one.draws, one.warmup) for one in last)

    def priors_under(self, pooling: str) -> list[PriorsUsed]:
        return [fit.priors for fit in self.models if fit.priors and fit.pooling == pooling]

    def normal_priors(
        self, used: Sequence[PriorsUsed], meanings: Mapping[str, str]
    ) -> dict[tuple[float | None, bool, float], list[str]]:
        """Groups the coefficients by their prior's mean, whether the data gave it, and its sd.

        The mean is None where it differs among fits, or among a coefficient's entries.
        """
        found: dict[str, set[tuple[float, float]]] = {}
        for own in used:
            for name, normal in own.coefficients.items():
                if name not in own.student_t:
                    found.setdefault(name.partition("[")[0], set()).add((normal.mean, normal.sd))
        settings = self.result.config.priors
        given = {"alpha0": settings.alpha0.mean, "beta0": settings.beta0.mean}
        given |= {"log_gap": None, "log_dose_gap": None}
        groups: dict[tuple[float | None, bool, float], list[str]] = {}
        for name in (name for name in meanings if name in found):
            mean, sd = min(found[name])
            is_from_data = given.get(name, mean) is None and settings.preset != "simulation"
            key = (
                (None, True, sd) if len(found[name]) > 1 else (mean, is_from_data and mean != 0, sd)
            )
            groups.setdefault(key, []).append(meanings[name])
        return groups
