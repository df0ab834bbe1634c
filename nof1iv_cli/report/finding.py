"""The finding, its explanations and its warnings, as text.

The sentences are in `wording/finding.jinja` and `wording/explanations.jinja`. This file works out
what they quote.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from nof1iv_cli import __version__
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.diary.analysed import protocol_of
from nof1iv_cli.diary.describe import arm_overviews
from nof1iv_cli.model.estimands import bounded_exp
from nof1iv_cli.report.blocks import Block, Bullets, Fold, Paragraph, Tile
from nof1iv_cli.results import numbers
from nof1iv_cli.results.loading import load_fit, stored_config
from nof1iv_cli.results.manifest import Manifest, failures_of, written
from nof1iv_cli.results.records import (
    Approach,
    ArmMean,
    Caution,
    Direction,
    Effect,
    Estimate,
    Finding,
    FitRecord,
    Level,
    Pair,
    SubgroupEffect,
    Verdict,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.warnings import are_parallel_groups, in_data, in_fits, worded
from nof1iv_cli.results.words import (
    POOLINGS,
    Vocabulary,
    Wording,
    estimate,
    in_units,
    joined,
    listed,
    measure_name,
    short_name,
    some_of,
)
from nof1iv_cli.text import counted

_MANY_PEOPLE = 10


def wording(result: FitResult, journal: bool = False) -> Wording:
    """Gives the sentences on a result. For a `journal`, they hold no advice to the user."""
    facts = Facts(result)
    values = {"result": result, "words": result.words, "facts": facts, "main": facts.main}
    rules = {rule.__name__: rule for rule in (pairs_with, arms_with, share, share_with)}
    return Wording("finding", "explanations", journal=journal, **values, **rules)


def explain(result: FitResult, passage: str, journal: bool = False) -> str:
    """Gives one macro of the two templates, or nothing where it does not apply."""
    return wording(result, journal).say(passage)


def headline(result: FitResult) -> str:
    return explain(result, "headline")


def gist(result: FitResult) -> str:
    """Gives the few sentences of numbers that follow the headline where room is short."""
    return explain(result, "gist")


def in_brief(result: FitResult) -> str:
    return " ".join(filter(None, map(wording(result).say, ("headline", "gist", "interim"))))


def paragraphs(result: FitResult, journal: bool = False) -> list[str]:
    names = ("first_paragraph", "second_paragraph", "third_paragraph", "one_by_one")
    return list(filter(None, map(wording(result, journal).say, names)))


def cautions(result: FitResult, journal: bool = False) -> str:
    return " ".join(filter(None, map(wording(result, journal).say, ("standing", "cautions"))))


def label(words: Vocabulary, finding: Finding | None) -> str:
    """Names a verdict for a table."""
    return Wording("explanations", words=words).say("label", finding) if finding else ""


def tiles(result: FitResult) -> list[Tile]:
    """Gives the numbers for large type, which would lend weight to any that have none."""
    words, main, say = result.words, weighty_effect(result), wording(result).say
    if not main:
        return []
    labels = [say("average_tile", regime) for regime in words.regimes()]
    shown = list(zip(labels, words.averages(result.with_real_averages(main)), strict=True))
    shown.append((say("effect_tile"), numbers.spoken(result.estimate(main))))
    for robust in Facts(result).sound_cross_checks:
        shown.append((say("cross_check_tile"), numbers.spoken(result.estimate(robust))))
    return [
        Tile(name, median, f"95% interval {low} to {high}") for name, (median, low, high) in shown
    ]


def title(results: Sequence[FitResult]) -> str:
    return wording(results[0]).say("title", [result.words.outcome for result in results])


def subtitle(results: Sequence[FitResult]) -> str:
    result, trials = results[0], results[0].trials
    parts = [
        counted(len(trials), "participant") if result.is_series else trials[0].participant,
        "" if results[1:] else explain(result, "amount_of_data"),
        "interim look" if is_interim(result) else "",
        result.dataset.source,
    ]
    return " \N{MIDDLE DOT} ".join(filter(None, parts))


def is_interim(result: FitResult) -> bool:
    return result.config.data.until is not None and (result.dataset.due_share or 0) < 1


def flow(result: FitResult) -> dict[str, int]:
    """Gives the scheduled days that are not analysed, under each reason that applies."""
    say, days = wording(result).say, result.dataset.flow._asdict()
    return {say("why_left_out", why): n for why, n in days.items() if n and why != "analysed"}


# What the sentences and the tables quote


def findings_of(result: FitResult, who: str | None) -> list[Finding]:
    return [finding for pair in result.pairs if (finding := result.finding(who, pair))]


def pairs_with(verdict: Verdict, findings: Sequence[Finding]) -> list[Pair]:
    return [finding.pair for finding in findings if finding.verdict == verdict]


def arms_with(verdict: Verdict, findings: Sequence[Finding]) -> dict[tuple[str, str], list[str]]:
    """Gives each arm and direction that has this verdict, and the arms that it is against."""
    others: dict[tuple[str, str], list[str]] = {}
    for finding in findings:
        if finding.verdict == verdict:
            others.setdefault((finding.arm, finding.direction), []).append(finding.against)
    return others


def weighty_effect(result: FitResult) -> Effect | None:
    """Gives the headline's effect, unless it is the prior's, is unreliable or is one of several."""
    main = result.effect(result.subject)
    is_informed = result.subject not in result.uninformative
    return main if main and main.converged and is_informed and len(result.pairs) == 1 else None


def arm_means(result: FitResult, who: str | None, level: Level | None = None) -> list[ArmMean]:
    key = (level or (result.series_level if who is None else "participant"), who, result.headline)
    return [one for one in result.arms if (one.level, one.who, one.approach) == key]


def variation_of(result: FitResult, pair: Pair) -> dict[str, Estimate]:
    """Gives how people's effects differ under the headline's analysis, by quantity."""
    own = (one for one in result.variation if (one.approach, one.pair) == (result.headline, pair))
    return {one.quantity: one.estimate for one in own}


def spread_is_of_ratios(result: FitResult) -> bool:
    return "between_sd_log_ratio" in variation_of(result, result.pairs[0])


def spread_values(result: FitResult, pair: Pair) -> list[str]:
    """Gives the median and ends of the spread between people: a difference, or a count's factor."""
    found = variation_of(result, pair)
    if spread_is_of_ratios(result):
        return list(map(numbers.ratio, bounded_exp(np.array(found["between_sd_log_ratio"].values))))
    shown = in_units(result.words, found["between_sd"])
    return [numbers.number(value, numbers.decimals_of(shown)) for value in shown.values]


def share_with(direction: Direction, share_positive: Estimate) -> Estimate:
    median, lower, upper = share_positive.values
    return share_positive if direction == "rise" else Estimate(1 - median, 1 - upper, 1 - lower)


def share(of_people: Estimate) -> str:
    """Formats a share that was counted among a few hundred simulated people, in whole percent."""
    median, lower, upper = (
        "<1%" if value < 0.005 else ">99%" if value >= 0.995 else f"{value:.0%}"
        for value in of_people.values
    )
    return f"{median} ({lower} to {upper})"


def modifier_slopes(result: FitResult, pair: Pair) -> dict[str, Estimate]:
    """Gives each slope by its column's name, with its level where the column has labels."""
    return {
        quantity.removeprefix("modifier[").removesuffix("]"): slope
        for quantity, slope in variation_of(result, pair).items()
        if quantity.startswith("modifier[")
    }


def subgroups_of(result: FitResult) -> list[SubgroupEffect]:
    return [one for one in result.subgroups if one.approach == result.headline]


class Facts:
    """What the templates ask about the run as a whole, beyond what a result holds."""

    def __init__(self, result: FitResult) -> None:
        self.result, self.words = result, result.words
        self.main = main = result.effect(result.subject)
        self.weighty_effect = weighty_effect(result)
        self.findings = findings_of(result, result.subject)
        self.has_estimate = any(result.effect(result.subject, pair=pair) for pair in result.pairs)
        self.warnings = result.warnings_about(result.subject, result.headline)
        self.variation = variation_of(result, result.pairs[0])
        cross_checks = result.cross_checks(main) if main else []
        self.sound_cross_checks = [one for one in cross_checks if one and one.converged]
        self.other_models = {
            method: result.effect(result.subject, Approach(method, result.headline.pooling))
            for method in result.models[1:]
        }
        comparison = result.comparison(result.subject)
        self.compared = estimate(self.words, comparison)
        self.compared_on = measure_name(self.words, comparison)
        wald = estimate(self.words, comparison, comparison.wald) if comparison.wald else None
        self.wald = None if wald is None or math.isnan(wald.lower) else wald

    @property
    def flow(self) -> dict[str, int]:
        return flow(self.result)

    @property
    def spread(self) -> list[str]:
        return spread_values(self.result, self.result.pairs[0])

    @property
    def are_parallel_groups(self) -> bool:
        return are_parallel_groups(self.result.trials)

    def days_with_exposure(self, exposure: int) -> int:
        return sum(trial.tally(trial.exposure == exposure) for trial in self.result.trials)

    @property
    def directions(self) -> tuple[Direction, Direction]:
        """Both, the benefit first, or else the one that the headline's effect has."""
        is_fall = self.main and self.main.difference.median < 0
        return (
            ("fall", "rise") if is_fall and not self.result.model.better else self.words.directions
        )

    @cached_property
    def _recorded_rates(self) -> tuple[float, float]:
        each = np.array([[arm.mean for arm in arm_overviews([t])] for t in self.result.trials])
        off, on = each[~np.isnan(each).any(axis=1)].mean(axis=0)
        return on, off

    @property
    def recorded_rates(self) -> list[str]:
        """The average of people's own, under the arm and then under the other."""
        decimals = max(0, numbers.first_decimal(max(self._recorded_rates)) + 2)
        return [numbers.number(rate, decimals) for rate in self._recorded_rates]

    @property
    def opposing_rates(self) -> str:
        """Which rates differ in the other direction from the typical person's ratio, if any."""
        if not (main := self.main):
            return ""
        overall, (on, off) = self.result.with_real_averages(main), self._recorded_rates
        if (overall.mean.median - overall.reference_mean.median) * main.difference.median < 0:
            return "average"
        assigned = self.result.sibling(main, "itt_joint") or main
        return "recorded" if (on - off) * assigned.difference.median < 0 else ""

    @property
    def extreme_arms(self) -> tuple[ArmMean, ArmMean] | None:
        """The arms most likely to be lowest and highest, among three or more."""
        result, arms = self.result, arm_means(self.result, self.result.subject)
        if len(arms) < 3 or not arms[0].converged or result.subject in result.uninformative:
            return None
        return max(arms, key=lambda one: one.p_lowest), max(arms, key=lambda one: one.p_highest)

    def unconfirmed_pairs(self, why: Callable[[Finding], str]) -> dict[str, list[Pair]]:
        """Groups the pairs that only the model or only the comparison shows, by their reason."""
        pairs: dict[str, list[Pair]] = {}
        for finding in self.findings if len(self.findings) > 1 else ():
            if finding.verdict == "suggested" or finding.reason == "comparison_alone":
                pairs.setdefault(joined(why(finding)), []).append(finding.pair)
        return pairs

    @property
    def modified_pairs(self) -> dict[str, list[Pair]]:
        """For each modifier, the pairs of arms in which one of its slopes excludes 0."""

        def modifies(modifier: str, pair: Pair) -> bool:
            return any(
                f"{name}=".startswith(f"{modifier}=") and slope.side != "uncertain"
                for name, slope in modifier_slopes(self.result, pair).items()
            )

        modifiers = (one.modifier for one in subgroups_of(self.result))
        return {name: [p for p in self.result.pairs if modifies(name, p)] for name in modifiers}

    @property
    def people_by_verdict(self) -> dict[tuple[str, str], list[str]]:
        """Groups people by verdict and direction. Two kinds of unsettled effect stand apart."""
        apart = {"uninformative": "uninformative", "fit_failed": "broken", "unconverged": "broken"}
        order = [(v, way) for v in ("shown", "suggested") for way in self.words.directions]
        order += [(v, "") for v in ("negligible", "unsettled", "uninformative", "broken")]
        groups: dict[tuple[str, str], list[str]] = {key: [] for key in order}
        for one in self.result.findings:
            if one.who is not None:
                groups[apart.get(one.reason, one.verdict), one.direction].append(one.who)
        return {key: people for key, people in groups.items() if people}

    @property
    def some_may_be_chance(self) -> bool:
        is_shown = any(verdict == "shown" for verdict, _ in self.people_by_verdict)
        return is_shown and len(self.result.trials) >= _MANY_PEOPLE

    @property
    def people_beyond_the_series(self) -> tuple[int, int] | None:
        """How many of how many have an odds ratio further from 1 than the series', if most do.

        Only odds ratios do this: a difference in means is the average of people's own.
        """
        result, main = self.result, self.main
        if not main or main.who is not None or result.measure != "odds_ratio":
            return None
        own = (result.effect(trial.participant) for trial in result.trials)
        medians, whole = [one.odds_ratio.median for one in own if one], main.odds_ratio.median
        beyond = sum(median > whole if whole > 1 else median < whole for median in medians)
        return (beyond, len(medians)) if beyond > len(medians) / 2 else None


# The warnings and notes of a run, each said once


def warning_title(result: FitResult, warning: Caution) -> str:
    """Adds whom a warning is about, and its analysis where the run has more than one."""
    scope = []
    if approach := warning.approach:
        if approach.method != result.headline.method:
            scope.append(result.words.method(approach.method).lower())
        if len(result.model.pooling) > 1:
            scope.append(POOLINGS[approach.pooling].lower())
    text = "; ".join(filter(None, [", ".join(scope), warning.who]))
    return f"{warning.title} ({text})." if text else f"{warning.title}."


def _is_about_some_people(result: FitResult, warning: Caution) -> bool:
    return result.is_series and not warning.overall


def _warnings(result: FitResult, journal: bool) -> Iterator[tuple[Caution, Paragraph]]:
    warnings = result.warnings
    if journal:
        warnings = worded([*in_data(result), *in_fits(result, result.uninformative)], result, True)
    for one in warnings:
        text = Paragraph(one.meaning.replace("`", ""), "caution", warning_title(result, one))
        yield (
            one,
            replace(text, style="minor_caution") if _is_about_some_people(result, one) else text,
        )


def main_warnings(result: FitResult, journal: bool = False) -> Iterator[Paragraph]:
    """Gives the warnings that bear on the finding."""
    say = wording(result, journal).say
    for status in ("failed", "unconverged"):
        if fits := [fit for fit in result.fits if fit.status == status]:
            meaning = say("meaning_of_broken_fits", status, fits)
            yield Paragraph(meaning, "caution", say("broken_fits", status, fits))
    yield from (text for _, text in _warnings(result, journal) if text.style == "caution")


def peoples_warnings(result: FitResult, journal: bool = False) -> Iterator[Block]:
    for warning, text in _warnings(result, journal):
        if text.style == "minor_caution":
            yield text
        everyone = ", ".join(warning.participants)
        if some_of(warning.participants) != everyone and not journal:
            yield Fold(f"{warning.title}: everyone concerned", [Paragraph(everyone)])


def people_warned_of(result: FitResult) -> set[str]:
    own = (warning for warning in result.warnings if _is_about_some_people(result, warning))
    return {who for warning in own for who in warning.participants}


def fit_notes(fits: Sequence[FitRecord]) -> list[str]:
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit.notes:
            noted.setdefault(note, []).append(short_name(fit))
    return [f"{some_of(fitted)}: {note}" for note, fitted in noted.items()]


def notes(result: FitResult) -> Bullets:
    found = [*result.provenance.notes, *fit_notes(result.fits)]
    if result.provenance.version != __version__:
        found.append(explain(result, "other_version"))
    return Bullets(found)


# Several outcomes


@dataclass(frozen=True)
class Outcomes:
    """`results` has the primary first. `failures` says why each of the others has none."""

    results: Sequence[FitResult]
    failures: Mapping[str, str]
    primary: FitResult | None

    def name(self, result: FitResult) -> str:
        return f"{result.words.outcome}{' (primary)' if result is self.primary else ''}"


def load_outcomes(folder: Path, manifest: Manifest) -> Outcomes:
    config = stored_config(folder, manifest, FitConfig)
    results = {}
    for name, place in written(folder, manifest).items():
        result = load_fit(*place)
        # Only the whole config shows whether the outcomes are those that were planned.
        protocol = protocol_of(manifest.get("protocol"))
        results[name] = replace(result, dataset=replace(result.dataset, protocol=protocol))
    primary = (results.get(name) for name, own in config.outcomes.items() if own.primary)
    return Outcomes(list(results.values()), failures_of(manifest), next(primary, None))


def several_headline(outcomes: Outcomes) -> str:
    """Lists the outcomes under each verdict. Three or more arms have one for each pair."""
    first = outcomes.results[0]
    if not first.finding(first.subject):
        return headline(first)
    named: dict[str, list[str]] = {}
    for result in outcomes.results:
        findings = findings_of(result, result.subject)
        best = [one for one in findings if one.verdict == "shown"] or findings
        is_negligible = pairs_with("negligible", findings) == result.pairs
        claims: list[tuple[str, str]] = [(f.verdict, f.direction) for f in best if f.direction]
        claims = claims or [("negligible" if is_negligible else "unsettled", "")]
        for text in dict.fromkeys(wording(result).say("conclusion", *claim) for claim in claims):
            named.setdefault(text, []).append(result.words.outcome)
    text = "; ".join(f"{claim} for {listed(names)}" for claim, names in named.items())
    return f"{text[0].upper()}{text[1:]}."


def several_findings(outcomes: Outcomes) -> list[tuple[str, str]]:
    """Gives each outcome's name, and what was found."""
    return [(outcomes.name(one), explain(one, "among_several")) for one in outcomes.results]


def several_cautions(outcomes: Outcomes, journal: bool = False) -> str:
    say = wording(outcomes.results[0], journal).say
    failures = (say("failed_outcome", *failure) for failure in outcomes.failures.items())
    return " ".join(filter(None, [say("standing"), *failures]))
