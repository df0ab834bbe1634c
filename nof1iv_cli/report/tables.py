"""Picks the rows of every table of a fit. templates/tables.yaml has their columns and notes.

A table that does not apply has no rows, and no output shows it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product
from string import ascii_uppercase
from typing import Any, NamedTuple

from nof1iv_cli.diary.describe import Share, arm_overviews, mean_dose, overview_of
from nof1iv_cli.diary.trial import MISSING, OTHER, Trial
from nof1iv_cli.report import finding
from nof1iv_cli.report.blocks import Cells, ColumnGroup, TextTable
from nof1iv_cli.report.captions import Heading, captioned, tabulated
from nof1iv_cli.results import numbers
from nof1iv_cli.results import words as names
from nof1iv_cli.results.records import (
    Approach,
    Effect,
    Estimate,
    FitRecord,
    FromFit,
    Level,
    Method,
    Pair,
)
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.tipping import CURVES, RefitSeries
from nof1iv_cli.results.words import LEVELS, POOLINGS, MeasureName
from nof1iv_cli.sampling.sample import LEAST_ESS, PARETO_K_LIMIT, RHAT_LIMIT

SERIES_LEVELS: tuple[Level, ...] = ("population", "overall", "new_participant")
_MOST_OPEN_FITS = 15


def person_name(result: FitResult, who: str) -> str:
    return names.marked(who or "Participant", who in result.uninformative)


def estimand_name(result: FitResult, pair: Pair, estimand: str = "dd") -> str:
    words = result.words
    is_only = words.is_assignment_only and len(words.estimands) == 1
    return words.pair(pair) if is_only else words.estimands[estimand]


def _main_estimands(result: FitResult) -> list[str]:
    """Lists the paper's three, or those of them that the fit has. A dose has its own."""
    return [
        name for name in result.words.estimands if result.words.has_doses or "joint" not in name
    ]


def _cell(result: FitResult, effect: Effect | None) -> str:
    return result.words.cell(effect) if effect else "-"


def _plain_cell(result: FitResult, who: str | None, pair: Pair) -> str:
    return names.cell(result.words, names.estimate(result.words, result.comparison(who, pair)))


def _plain_measure(result: FitResult, who: str | None) -> MeasureName:
    return names.measure_name(result.words, result.comparison(who))


def _changes(result: FitResult) -> list[str]:
    return list(map(result.words.change, result.words.directions))


def _interval(estimate: Estimate, form: Callable[[float], str] = numbers.number) -> str:
    return "{} ({} to {})".format(*map(form, estimate.values))


# What was recorded


def flow(result: FitResult) -> TextTable:
    dataset, steps = result.dataset, f"{result.words.step}s"
    counts = {"Rows that were filtered out": dataset.rows_not_kept}
    if dataset.participants > 1:
        counts["Participants in the data"] = dataset.participants
        counts |= {f"Left out, with {reason}": n for reason, n in dataset.left_out.items()}
        counts["Participants analysed"] = len(result.trials)
        counts["Of these, whose own data cannot show an effect"] = len(
            result.uninformative - {None}
        )
    counts["Participants who stopped early"] = len(dataset.stopped_early)
    counts[f"{steps.capitalize()} scheduled"] = dataset.flow.scheduled
    counts |= {f"Left out: {reason}": n for reason, n in finding.flow(result).items()}
    counts[f"{steps.capitalize()} whose outcome is analysed"] = dataset.flow.analysed
    if not result.words.is_assignment_only:
        known = [(t, t.exposure != MISSING, t.outcome != MISSING) for t in result.trials]
        counts["Of these, with no recorded exposure"] = sum(t.tally(y & ~x) for t, x, y in known)
        alone = sum(t.tally(x & ~y) for t, x, y in known)
        counts[f"Other {steps}, which count for their exposure alone"] = alone
    return tabulated("flow", result, [(name, count) for name, count in counts.items() if count])


def completion(result: FitResult) -> TextTable:
    """Gives each person's sequence of arms, and the periods of it that they completed."""
    rows = []
    is_ordered = result.words.has_calendar and result.order_is_known
    compared = [period for period in result.periods if is_ordered and period.assignment >= 0]
    for who, group in groupby(compared, lambda period: period.participant):
        own = list(group)
        letters = "".join(ascii_uppercase[period.assignment] for period in own)
        row = {
            "participant": who,
            "sequence": " ".join(letters[start : start + 12] for start in range(0, len(own), 12)),
            "periods": len(own),
            "completed": [place for place, period in enumerate(own, 1) if period.days],
            "days": sum(period.days for period in own),
        }
        rows.append(row)
    return tabulated("completion", result, rows, letters=ascii_uppercase)


def periods(result: FitResult) -> TextTable:
    rows: list[Any] = []
    for who, own in groupby(result.periods, lambda period: period.participant):
        rows += [Heading(who if result.is_series else ""), *own]
    return tabulated("periods", result, rows, not_compared={OTHER: "Other", MISSING: "Unknown"})


def instrument(result: FitResult) -> TextTable:
    rows = []
    for who in dict.fromkeys([result.subject, *result.instrument]):
        holds = result.instrument[who]["inequality_holds"]
        is_violated = any(one.kind == "inequality_violated" for one in result.warnings_about(who))
        verdict = "Holds" if holds else "Violated" if is_violated else "Fails, within chance"
        about = {"name": who or "Everyone", "inequality": "-" if math.isnan(holds) else verdict}
        rows.append(result.instrument[who] | about)
    table = tabulated("instrument", result, rows)
    if result.is_series:
        return table
    down = list(zip(table.header, table.rows[0], strict=True))
    return replace(table, header=("Quantity", "Value"), rows=down)


# The few effects of the first screen, which the terminal prints and the forest plot draws


class Row(NamedTuple):
    """One effect. Its `role` chooses its mark in a plot, and a row with no role is a heading.

    `text` is the estimate as a table shows it. `evidence` is a model's probability of a rise, or a
    comparison's p-value.
    """

    name: str
    role: str = ""
    estimate: Estimate | None = None
    text: str = ""
    evidence: str = "-"
    pair: Pair | None = None


class EffectGroup(NamedTuple):
    title: str
    measure: MeasureName
    rows: list[Row]
    is_design_based: bool = False


def effect_row(result: FitResult, name: str, effect: Effect | None, role: str = "model") -> Row:
    if not effect:
        return Row(name, role, None, "no estimate")
    estimate, text = result.estimate(effect), result.words.cell(effect)
    return Row(name, role, estimate, text, numbers.probability(estimate.p_above), effect.pair)


def _model_rows(result: FitResult, method: Method) -> Iterator[Row]:
    approach = Approach(method, result.headline.pooling)
    for pair, estimand in product(result.pairs, _main_estimands(result)):
        if effect := result.effect(result.subject, approach, estimand, pair):
            yield effect_row(result, estimand_name(result, pair, estimand), effect)
            for robust in result.cross_checks(effect) if estimand == "dd" else ():
                yield effect_row(result, "  Cross-check (robust model)", robust, "cross_check")


def _design_rows(result: FitResult) -> Iterator[Row]:
    words = result.words
    for pair in result.pairs:
        comparison = result.comparison(result.subject, pair)
        if not (plain := names.estimate(words, comparison)):
            continue
        is_named = words.control or words.is_assignment_only
        name = words.pair(pair) if is_named else names.ESTIMANDS["itt"]
        p_value = names.p_value(comparison.itt.p_value)
        yield Row(name, "design_based", plain, names.cell(words, plain), p_value, pair)
        same = result.effect(result.subject, estimand="itt_joint", pair=pair)
        if same and names.measure_name(words, comparison) != words.measure:
            fitted = names.in_units(words, same.difference)
            text = names.cell(words, fitted, same.converged)
            yield Row("  The model, on this scale", "model", fitted, text)


def effect_groups(result: FitResult) -> Iterator[EffectGroup]:
    """Gives a group for each model with an estimate for the run's subject, and the design's."""
    for method in result.models:
        title = result.words.model(method) if len(result.model.type) > 1 else "Model"
        if result.is_of_typical_person:
            title += ": typical person"
        elif result.is_series:
            title += f": {LEVELS[result.series_level].lower()}"
        if rows := list(_model_rows(result, method)):
            yield EffectGroup(title, result.words.measure, rows)
    if rows := list(_design_rows(result)):
        measure = _plain_measure(result, result.subject)
        yield EffectGroup("Plain analysis (design-based)", measure, rows, is_design_based=True)


def overview(result: FitResult) -> Iterator[TextTable]:
    for place, group in enumerate(effect_groups(result)):
        has_verdicts = len(result.pairs) > 1 and not (place or group.is_design_based)
        yield tabulated("overview", result, group.rows, group=group, has_verdicts=has_verdicts)


def participants(result: FitResult) -> TextTable:
    """Sets each person's effect alone beside their pooled one."""

    def row(name: str, who: str | None, level: Level, trials: Sequence[Trial]) -> dict[str, Any]:
        verdict = finding.label(result.words, result.finding(who)) if who else ""
        cells = {"name": name, "trials": trials, "verdict": verdict}
        for pooling in result.model.pooling:
            approach = Approach(result.headline.method, pooling)
            cells[pooling] = _cell(result, result.effect(who, approach, level=level))
        return cells

    rows = [
        row(person_name(result, trial.participant), trial.participant, "participant", [trial])
        for trial in result.trials
    ]
    if "meta" in result.model.pooling:
        rows.append(row(LEVELS["overall"], None, "overall", result.trials))
    return tabulated("participants", result, rows, estimand=estimand_name(result, result.pairs[0]))


# The journal's table: one row for each person, with the series' results at its foot


def _recorded(result: FitResult, trials: Sequence[Trial]) -> Iterator[str]:
    """Gives what was recorded under each arm, and the doses or compliance where they are known."""
    words = result.words
    for arm in arm_overviews(trials):
        if not arm.days:
            yield "-"
        elif words.scale:
            decimals = words.decimals - 1 if words.decimals > 1 else words.decimals
            yield f"{numbers.number(arm.mean, decimals)} ({arm.days:,})"
        else:
            yield f"{round(arm.mean * arm.days):,}/{arm.days:,} ({arm.mean:.0%})"
    if trials[0].dose is not None:
        yield " / ".join(numbers.number(mean_dose(trials, arm)) for arm in (0, 1))
    elif each := [own.complied for trial in trials if (own := overview_of(trial).compliance)]:
        yield numbers.percent(float(Share(*map(sum, zip(*each, strict=True)))))


def journal(result: FitResult) -> TextTable:
    words, pairs, subject = result.words, result.pairs_with_first, result.subject
    has_compliance = result.trials[0].exposure_column == "own"
    has_spread = result.is_series and bool(finding.variation_of(result, pairs[0]))
    header = ["Participant", *(f"Assigned to {words.arm(arm)}" for arm in words.arms)]
    if has_compliance:
        header.append("Compliance" if result.trials[0].dose is None else "Mean dose")
    blanks, effect = ["" for _ in header[1:]], f"{words.measure.title} (95% CrI)"
    header += map(words.pair, pairs) if pairs[1:] else [effect, "Verdict"]
    tally = f"Mean ({words.step}s)" if words.scale else f"Events/{words.step}s (%)"
    rest = ColumnGroup(effect if pairs[1:] else "", len(header) - 1 - len(words.arms))

    def estimated(name: str, who: str | None, level: Level, trials: Sequence[Trial]) -> Cells:
        cells = [_cell(result, result.effect(who, pair=pair, level=level)) for pair in pairs]
        has_verdict = level in ("participant", result.series_level)
        verdict = finding.label(words, result.finding(who) if has_verdict else None)
        recorded = _recorded(result, trials) if trials else blanks
        return [name, *recorded, *cells, verdict][: len(header)]

    def other(name: str, measure: MeasureName, cells: Iterable[str]) -> Cells:
        if measure != words.measure:
            name += f" ({measure.title[0].lower()}{measure.title[1:]})"
        return [name, *blanks, *cells, ""][: len(header)]

    rows = [
        estimated(person_name(result, trial.participant), trial.participant, "participant", [trial])
        for trial in result.trials
    ]
    foot, main, plain = [], result.effect(subject), _plain_measure(result, subject)
    for level in dict.fromkeys([result.series_level, "overall"]) if result.is_series else ():
        foot.append(
            estimated(LEVELS[level], None, level, result.trials if level == "overall" else ())
        )
    for robust in result.cross_checks(main) if main else ():
        whose = f", {LEVELS[result.series_level].lower()}" if result.is_series else ""
        foot.append(other(f"Cross-check{whose}", words.measure, [_cell(result, robust)]))
    if has_spread:
        of_ratios = finding.spread_is_of_ratios(result)
        spreads = ("{} ({}, {})".format(*finding.spread_values(result, pair)) for pair in pairs)
        measure = words.measure if of_ratios else words.difference
        foot.append(other("Spread between people", measure, spreads))
    compared = (_plain_cell(result, subject, pair) for pair in pairs)
    foot.append(other("Design-based comparison", plain, compared))
    spans = [ColumnGroup("", 1), ColumnGroup(tally, len(words.arms)), rest]
    facts: dict[str, Any] = {"has_compliance": has_compliance, "has_spread": has_spread}
    return captioned("journal", result, header, rows, foot, spans, plain=plain, **facts)


# The paper's table: participants and estimands down the side, and the analyses across


def paper(result: FitResult) -> TextTable:
    words, model, changes = result.words, result.model, _changes(result)
    approaches = [Approach(method, pooling) for pooling in model.pooling for method in model.type]
    short = {"odds_ratio": "OR", "difference": "Difference", "ratio": "Ratio"}[result.measure]
    each = [f"{short} (95% CrI)", words.measure.chance]
    # Both chances share a column, so that four analyses fit a page.
    each += [" / ".join(changes).capitalize()] if model.important_difference else []

    def cells(effect: Effect | None) -> Cells:
        if not effect:
            return ["-" for _ in each]
        chances = " / ".join(map(numbers.probability, words.important_chances(effect).values()))
        above = numbers.probability(result.estimate(effect).p_above)
        return [words.cell(effect), above, chances][: len(each)]

    sides: dict[tuple[Level, str | None], Cells] = {
        ("participant", t.participant): [person_name(result, t.participant), words.tally([t])]
        for t in result.trials
    }
    sides["overall", None] = ["Summary", words.tally(result.trials)]
    sides |= {(level, None): [LEVELS[level], ""] for level in SERIES_LEVELS if level != "overall"}
    rows = []
    for (level, who), side in sides.items():
        for pair, estimand in product(result.pairs, _main_estimands(result)):
            effects = [result.effect(who, one, estimand, pair, level) for one in approaches]
            if any(effects):
                name = words.pair(pair) if len(result.pairs) > 1 else words.estimands[estimand]
                rows.append(
                    [*side, f"{name} ({estimand})", *(c for e in effects for c in cells(e))]
                )
                side = ["", ""]
    poolings = {"none": "Single-participant", "meta": "Meta-analysis"}
    spans = [ColumnGroup("", 3)]
    spans += (ColumnGroup(f"{poolings[p]} {method.upper()}", len(each)) for method, p in approaches)
    header = ["ID", words.tally_name, "Estimand", *(each * len(approaches))]
    main = result.effect(result.subject)
    return captioned("paper", result, header, rows, spans=spans, main=main, changes=changes)


# Which arm, which outcome, and for whom


def _verdict(result: FitResult, who: str | None, pair: Pair, name: str = "") -> dict[str, Any]:
    words, effect = result.words, result.effect(who, pair=pair)
    chances = words.important_chances(effect).values() if effect else ()
    averages = words.averages(result.with_real_averages(effect)) if effect else []
    return {
        "name": name,
        "words": words,
        "verdict": finding.label(words, result.finding(who, pair)),
        "levels": [median for median, *_ in averages] or ["-", "-"],
        "effect": _cell(result, effect),
        "changes": _changes(result),
        "chances": list(map(numbers.estimated_chance, chances)) or ["-", "-"],
        "plain": _plain_cell(result, who, pair),
        "plain_measure": _plain_measure(result, who),
    }


def _pair_heading(result: FitResult, pair: Pair) -> Heading:
    return Heading(result.words.pair(pair) if len(result.pairs) > 1 else "")


def pairs(result: FitResult) -> TextTable:
    who, plain = result.subject, _plain_measure(result, result.subject)
    shown = result.pairs if len(result.pairs) > 1 and result.finding(who) else []
    rows = [_verdict(result, who, pair, result.words.pair(pair)) for pair in shown]
    changes = _changes(result)
    return tabulated("verdicts", result, rows, of_people=False, plain=plain, changes=changes)


def peoples_verdicts(result: FitResult) -> TextTable:
    people, rows = [trial.participant for trial in result.trials], list[Any]()
    for pair in result.pairs if result.is_series else ():
        rows.append(_pair_heading(result, pair))
        rows += (_verdict(result, who, pair, person_name(result, who)) for who in people)
    plain, changes = _plain_measure(result, people[0]), _changes(result)
    return tabulated("verdicts", result, rows, of_people=True, plain=plain, changes=changes)


def outcomes(results: Sequence[FitResult]) -> TextTable:
    """Sets the outcomes side by side: for the run's subject, or else for each person."""
    first, subjects, rows = results[0], [results[0].subject], list[Any]()
    if not first.finding(first.subject):
        subjects = list(dict.fromkeys(t.participant for result in results for t in result.trials))
    for who, pair in product(subjects, first.pairs):
        parts = who if subjects[1:] else "", _pair_heading(first, pair)
        rows.append(Heading(": ".join(filter(None, parts))))
        rows += (_verdict(result, who, pair) for result in results if result.finding(who, pair))
    sides = [side[0].upper() + side[1:] for side in first.words.regimes()]
    if len(first.pairs) > 1:
        sides = ["Assigned to the first", "Assigned to the second"]
    sizes = [
        f"{result.words.important_size} for {result.words.outcome}"
        for result in results
        if result.model.important_difference
    ]
    return tabulated("outcomes", first, rows, results=results, sides=sides, sizes=sizes)


def arms(result: FitResult) -> TextTable:
    def text(mean: Estimate) -> str:
        if result.words.scale:
            return _interval(mean, lambda value: numbers.number(value, numbers.decimals_of(mean)))
        return _interval(mean, numbers.estimated_chance)

    means = finding.arm_means(result, result.subject) if len(result.pairs) > 1 else []
    real = finding.arm_means(result, None, "overall") if result.is_of_typical_person else means
    return tabulated("arms", result, means, averages={one.arm: text(one.mean) for one in real})


def subgroups(result: FitResult) -> TextTable:
    words, shown, measure = (
        result.words,
        result.pairs_with_first,
        result.words.difference,
    )

    def cell(estimate: Estimate) -> str:
        return names.cell(words, names.in_units(words, estimate))

    found: dict[tuple[str, str, int], dict[Pair, str]] = {}
    for one in finding.subgroups_of(result):
        key = one.modifier, numbers.modifier_value(one.value), one.participants
        found.setdefault(key, {})[one.pair] = cell(one.estimate)
    rows = [
        [f"{modifier}: {value}", f"{people:,}", *(cells[pair] for pair in shown)]
        for (modifier, value, people), cells in found.items()
    ]
    slopes, foot = [finding.modifier_slopes(result, pair) for pair in shown], []
    for name in slopes[0]:
        levels = [value for modifier, value, _ in found if modifier == name]
        between = f": {levels[1]} less {levels[0]}" if len(levels) == 2 else ""
        foot.append([f"Change with {name}{between}", "", *(cell(own[name]) for own in slopes)])
    titles = map(words.pair, shown) if shown[1:] else [f"{measure.title} (95% interval)"]
    header = ["Subgroup", "Participants", *titles]
    return captioned("subgroups", result, header, rows, foot, measure=measure)


def variation(result: FitResult) -> TextTable:
    """Needs three or more arms. With two, the finding says it in words."""
    rows = [
        pair for pair in result.pairs if result.pairs[1:] and finding.variation_of(result, pair)
    ]
    unit = result.words.difference.unit
    return tabulated("variation", result, rows, unit=unit, changes=_changes(result))


# Every estimate, and the checks


def _of_fits(name: str, result: FitResult, records: Iterable[FromFit], **facts: Any) -> TextTable:
    """Puts records under a heading for each subject and analysis, with the series' first."""
    words = result.words
    subjects = [(level, "") for level in SERIES_LEVELS]
    subjects += [("participant", trial.participant) for trial in result.trials]
    places = {subject: place for place, subject in enumerate(subjects)}
    groups: dict[tuple[int, str], list[FromFit]] = {}
    for one in records:
        title = words.model(one.method)
        if one.is_comparator:
            title = f"Comparators, which take {words.step}s as independent"
        if result.is_series:
            who = LEVELS.get(one.level) or person_name(result, one.participant)
            title = f"{who}, {POOLINGS[one.pooling].lower()}: {title}"
        groups.setdefault((places[one.level, one.who or ""], title), []).append(one)
    ordered = sorted(groups.items(), key=lambda group: group[0][0])
    rows = [row for (_, title), own in ordered for row in (Heading(title), *own)]
    facts |= {"interval": _interval, "star": lambda one: "" if one.converged else "*"}
    return tabulated(name, result, rows, **facts)


def effects(result: FitResult) -> Iterator[TextTable]:
    words = result.words

    def name_of(effect: Effect) -> str:
        name = words.pair(effect.pair) if len(result.pairs) > 1 else words.estimand(effect)
        return f"{name} [{effect.estimand}]"

    named = [effect for effect in result.effects if words.estimand(effect)]
    kinds = ["means"] if words.scale else []
    kinds += ["odds_ratios", "risks"] if result.has_named_event else []
    for whose, kind in product(("", " of each participant"), kinds):
        own = (one for one in named if (one.who != result.subject) == bool(whose))
        yield _of_fits(kind, result, own, whose=whose, name_of=name_of)


def comparators(result: FitResult) -> TextTable:
    shown = (one for one in result.effects if one.is_comparator and result.words.estimand(one))
    table = _of_fits("comparators", result, shown)
    # The title says the rest of each heading.
    rows = [row if row[1:] else [row[0].rpartition(": ")[0]] for row in table.rows]
    return replace(table, rows=[row for row in rows if row[0]])


def design_based(result: FitResult) -> TextTable:
    words, rows = result.words, list[Any]()
    each = "each unit of the dose" if words.has_doses else f"each exposed {words.step}"
    for pair, group in groupby(result.comparisons, lambda one: Pair(one.arm, one.against)):
        rows.append(Heading(words.pair(pair)))
        for one in group:
            who = LEVELS.get(one.level) or one.participant or "Participant"
            for name, found in ((who, one.itt), (f"{who}, for {each} (Wald)", one.wald)):
                rows += [{"name": name, "comparison": one, "found": found}] if found else []
    return tabulated("design_based", result, rows, unit=words.difference.unit)


def lags(result: FitResult) -> TextTable:
    """Gives the effect on the same day and at each lag, on the model's own scale."""
    words, meanings = result.words, {}
    for arm, lag in product(words.arms[1:], range(result.model.lags + 1)):
        label, whose = (f"[{arm}]", f"{arm}: ") if len(words.arms) > 2 else ("", "")
        when = f"{words.steps(lag)} later" if lag else f"The same {words.step}"
        meanings[f"beta{lag + 1}{label}"] = whose + when
    key = ("co", "overall" if result.headline.pooling == "meta" else "participant")
    found = [p for p in result.parameters if (p.method, p.level) == key and p.name in meanings]
    return _of_fits("lags", result, found, meanings=meanings)


def parameters(result: FitResult) -> TextTable:
    return _of_fits("parameters", result, result.parameters)


def covariates(result: FitResult) -> TextTable:
    fits = [fit for fit in result.fits if fit.covariates and not fit.is_comparator]
    rows = [row for f in fits for row in (Heading(result.words.fit(f)), *f.covariates.items())]
    return tabulated("covariates", result, rows)


def checks(result: FitResult, approach: Approach | None = None) -> TextTable:
    shown = [one for one in result.checks if approach in (None, one.approach)]
    statistics = {one.statistic for one in shown}
    return _of_fits("checks", result, shown, is_folded=result.is_series, statistics=statistics)


def model_comparison(result: FitResult) -> TextTable:
    table = tabulated("model_comparison", result, result.model_comparison)
    return replace(table, text_columns=2) if result.is_series else table


def _worst(fit: FitRecord) -> str:
    if not (found := fit.diagnostics):
        return "; ".join(fit.faults or fit.notes)
    ess = numbers.against(found.ess, LEAST_ESS, 0)
    if fit.algorithm == "importance":
        pareto_k = numbers.against(found.pareto_k, PARETO_K_LIMIT, 2)
        return f"Importance: Pareto k {pareto_k}, weights' ESS {ess}"
    tail = "" if found.ess_tail is None else f", tail ESS {numbers.number(found.ess_tail, 0)}"
    rhat = numbers.against(found.rhat, RHAT_LIMIT, 3)
    return f"NUTS: R-hat {rhat}, ESS {ess}{tail}, {found.divergences:,} divergent"


def convergence(result: FitResult) -> TextTable:
    name = result.words.fit if result.is_series else result.words.analysis
    fits = [(name(fit), fit) for fit in sorted(result.fits, key=lambda fit: fit.pooling != "meta")]
    fits += [(f"Cross-check: {name(fit)}", fit) for fit in result.cross_check_fits]
    rows = [
        {"name": title, "status": fit.status, "diagnostics": _worst(fit)} for title, fit in fits
    ]
    return tabulated("convergence", result, rows, is_folded=len(rows) > _MOST_OPEN_FITS)


# The sensitivity analysis


def baseline_name(result: FitResult, series: RefitSeries) -> str:
    """Says whose a baseline is, where there could be more than one."""
    effect = series.baseline.effect
    who = names.subject_name(effect) if result.is_series else ""
    return ", ".join(filter(None, [who, _pair_heading(result, effect.pair)]))


def refits(result: FitResult, series: RefitSeries, is_folded: bool = False) -> TextTable:
    effect, whose = series.baseline.effect, baseline_name(result, series)
    name = result.words.estimand(effect) or names.ESTIMANDS[effect.estimand]
    facts = {"whose": whose, "estimand": name, "effect": effect, "is_folded": is_folded}
    varied = {refit.setting for refit in series.refits}
    return tabulated("refits", result, series.refits, series=series, varied=varied, **facts)


def tipping_points(result: FitResult, every: Sequence[RefitSeries]) -> TextTable:
    curves = [setting for setting in CURVES if any(series.curve(setting) for series in every)]

    def tips(points: list[float]) -> str:
        return ", ".join(map(numbers.number, points)) or "-"

    return tabulated("tipping_points", result, every, curves=curves, whose=baseline_name, tips=tips)
