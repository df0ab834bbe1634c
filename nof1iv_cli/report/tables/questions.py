"""The tables that answer a question: which arm, which outcome, and for whom."""

from collections.abc import Iterable, Iterator, Sequence

from nof1iv_cli.report.document.blocks import TextTable
from nof1iv_cli.report.prose import explanations, finding, series, verdict
from nof1iv_cli.results.records.estimate import Estimate
from nof1iv_cli.results.records.keys import Pair
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import design_based, names, numbers


def _plain(result: FitResult, who: str | None, pair: Pair) -> str:
    comparison = result.comparison(who, pair)
    return design_based.cell(result.words, design_based.estimate(result.words, comparison))


def _important_header(result: FitResult) -> list[str]:
    if not result.model.important_difference:
        return []
    first, second = map(result.words.change, explanations.directions(result.words))
    return [
        f"P({first} of at least {explanations.important_size(result.words)})",
        f"P({second} that large)",
    ]


def _verdict_cells(result: FitResult, who: str | None, pair: Pair) -> list[str]:
    words, effect = result.words, result.effect(who, pair=pair)
    chances = explanations.important_chances(words, effect) if effect else {}
    return [
        verdict.label(words, result.finding(who, pair)),
        words.cell(effect) if effect else "-",
        *(
            list(map(numbers.estimated_chance, chances.values()))
            or ["-" for _ in _important_header(result)]
        ),
        _plain(result, who, pair),
    ]


def _verdict_header(result: FitResult, who: str | None) -> list[str]:
    plain = design_based.measure_name(result.words, result.comparison(who)).title
    return [
        "Verdict",
        f"{result.words.measure.title} (95% interval)",
        *_important_header(result),
        f"Design-based {plain[0].lower()}{plain[1:]}",
    ]


def pairs(result: FitResult) -> Iterator[TextTable]:
    """For three or more arms."""
    who, words = result.subject, result.words
    if len(result.pairs) == 1 or not verdict.findings_of(result, who):
        return
    rows = [[words.pair(pair), *_verdict_cells(result, who, pair)] for pair in result.pairs]
    notes = [explanations.VERDICTS, "Nothing is adjusted for the number of pairs."]
    header = ["Arms", *_verdict_header(result, who)]
    yield TextTable("Every pair of arms", header, rows, 2, "effects.csv", notes=notes)


def _level(result: FitResult, mean: Estimate) -> str:
    """A chance or a mean, with its interval."""
    median, lower, upper = (
        numbers.number(value, numbers.decimals_of(mean))
        if result.words.scale
        else numbers.estimated_chance(value)
        for value in mean.values
    )
    return f"{median} ({lower} to {upper})"


def arms(result: FitResult) -> Iterator[TextTable]:
    words, means = result.words, finding.arm_means(result, result.subject)
    if len(means) < 3:
        return
    averages, title = means, "Each arm, under the model"
    if result.is_of_typical_person:
        averages = finding.arm_means(result, None, "overall")
        title += ": the participants' average rate, and the chances for the typical person"
    rows = [
        [
            one.arm,
            _level(result, average.mean),
            *map(numbers.estimated_chance, (one.p_lowest, one.p_highest)),
        ]
        for one, average in zip(means, averages, strict=True)
    ]
    unit = f",{words.unit}" if words.scale and words.unit else ""
    header = [
        "Arm",
        f"{words.average.capitalize()}{unit} (95% interval)",
        "P(lowest)",
        "P(highest)",
    ]
    yield TextTable(title, header, rows, source="arms.csv")


def peoples_verdicts(result: FitResult) -> Iterator[TextTable]:
    if not result.is_series:
        return
    rows = []
    for pair in result.pairs:
        if len(result.pairs) > 1:
            rows.append([result.words.pair(pair)])
        for who in (trial.participant for trial in result.trials):
            name = names.marked(who, who in result.uninformative)
            rows.append([name, *_verdict_cells(result, who, pair)])
    header = ["Participant", *_verdict_header(result, result.trials[0].participant)]
    notes = [names.SILENT_KEY] if result.uninformative else []
    yield TextTable("Each participant's verdict", header, rows, 2, "findings.csv", notes=notes)


def _difference(result: FitResult, estimate: Estimate) -> str:
    return design_based.cell(result.words, design_based.in_units(result.words, estimate))


def _across_pairs(result: FitResult) -> list[str]:
    if len(result.pairs) == 1:
        return [f"{design_based.difference_name(result.words).title} (95% interval)"]
    return list(map(result.words.pair, result.pairs_with_first))


def _slope_name(name: str, subgroups: Iterable[tuple[str, str, int]]) -> str:
    levels = [value for modifier, value, _ in subgroups if modifier == name]
    if len(levels) == 2:
        return f"Change with {name}: {levels[1]} less {levels[0]}"
    return f"Change with {name}"


def subgroups(result: FitResult) -> Iterator[TextTable]:
    shown, rows = result.pairs_with_first, []
    found: dict[tuple[str, str, int], list[str]] = {}
    for pair in shown:
        for one in (one for one in series.subgroups_of(result) if one.pair == pair):
            key = (one.modifier, numbers.modifier_value(one.value), one.participants)
            found.setdefault(key, []).append(_difference(result, one.estimate))
    for (modifier, value, people), cells in found.items():
        rows.append([f"{modifier}: {value}", f"{people:,}", *cells[: len(shown)]])
    slopes = [series.modifier_slopes(result, pair) for pair in shown]
    foot = [
        [_slope_name(name, found), "", *(_difference(result, own[name]) for own in slopes)]
        for name in slopes[0]
    ]
    measure = design_based.difference_name(result.words)
    notes = [
        f"Each is the population's {measure.name}{f' in{measure.unit}' if measure.unit else ''}, "
        "with its 95% interval, at a level or at a number's quartiles. A change is that from the "
        "first level, or for one standard deviation."
    ]
    header = ["Subgroup", "Participants", *_across_pairs(result)]
    if rows:
        yield TextTable("The effect by subgroup", header, rows, 1, "subgroups.csv", foot, notes)


def variation(result: FitResult) -> Iterator[TextTable]:
    """For three or more arms. With two, the finding says it in words."""
    words, rows = result.words, []
    first, second = explanations.directions(words)
    for pair in result.pairs if len(result.pairs) > 1 else ():
        if found := series.variation_of(result, pair):
            shares = [series.share_with(first, found["share_positive"])]
            if result.model.important_difference:
                shares += [found[f"share_important_{way}"] for way in (first, second)]
            spread = "{} ({} to {})".format(*series.spread_values(result, pair))
            rows.append([words.pair(pair), spread, *map(series.share, shares)])
    unit = design_based.difference_name(words).unit
    header = ["Arms", f"Standard deviation{f',{unit}' if unit else ''}"]
    if series.spread_is_of_ratios(result):
        header[1] = "Geometric standard deviation of ratios"
    header.append(f"Share with a {words.change(first)}")
    if result.model.important_difference:
        header.append(
            f"With a {words.change(first)} of at least {explanations.important_size(words)}"
        )
        header.append(f"With a {words.change(second)} that large")
    if rows:
        yield TextTable(
            "How people's effects vary, with 95% intervals", header, rows, 1, "variation.csv"
        )


def _outcome_row(result: FitResult, who: str | None, pair: Pair) -> list[str]:
    words, effect = result.words, result.effect(who, pair=pair)
    plain = design_based.measure_name(words, result.comparison(who, pair))
    levels = (
        [median for median, *_ in words.averages(result.with_real_averages(effect))]
        if effect
        else ["-", "-"]
    )
    chances = explanations.important_chances(words, effect) if effect else {}
    return [
        words.outcome_and_unit,
        verdict.label(words, result.finding(who, pair)),
        *levels,
        f"{words.measure.short} {words.cell(effect)}" if effect else "-",
        f"{plain.short} {_plain(result, who, pair)}",
        "; ".join(f"{name} {numbers.estimated_chance(p)}" for name, p in chances.items()) or "-",
    ]


def outcomes(results: Sequence[FitResult]) -> Iterator[TextTable]:
    """Side by side: for the run's subject, or else for each person that every outcome has."""
    first = results[0]
    subjects = [first.subject]
    if not first.finding(first.subject):
        subjects = list(dict.fromkeys(t.participant for result in results for t in result.trials))
    rows = []
    for who in subjects:
        for pair in first.pairs:
            heading = [who] if who and len(subjects) > 1 else []
            if len(first.pairs) > 1:
                heading.append(first.words.pair(pair))
            if heading:
                rows.append([": ".join(heading)])
            rows += [_outcome_row(r, who, pair) for r in results if r.finding(who, pair)]
    sides = ["First arm", "Second arm"]
    if len(first.pairs) == 1:
        is_assigned = all(result.words.is_assignment_only for result in results)
        arm_names = [first.words.arm(arm) for arm in first.pairs[0]]
        sides = arm_names if is_assigned else [side.capitalize() for side in first.words.regimes()]
    header = ["Outcome", "Verdict", *sides, "Effect (95% interval)", "Design-based comparison"]
    sizes = [
        f"{explanations.important_size(result.words)} for {result.words.outcome}"
        for result in results
        if result.model.important_difference
    ]
    notes = [
        "Under each arm is the model's mean or chance. An effect is a difference in means (diff.), "
        "an odds ratio (OR) or a ratio of means.",
        explanations.VERDICTS,
    ]
    if any(result.is_of_typical_person for result in results):
        notes.append("A count's ratio is the typical person's, beside the participants' own rates.")
    if not all(result.words.scale for result in results):
        notes.append("For a yes/no outcome, the design-based difference is in percentage points.")
    if sizes:
        header.append("Probability of an important change")
        notes.append(f"An important change is at least {names.listed(sizes)}.")
    rows = [row[: len(header)] for row in rows]
    yield TextTable("The outcomes side by side", header, rows, 2, "effects.csv", notes=notes)
