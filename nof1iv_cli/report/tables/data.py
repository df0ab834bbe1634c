"""The report's tables that need no model: the flow, the periods and the instrument."""

import math
from collections.abc import Iterator

from nof1iv_cli.data.trial import MISSING, OTHER
from nof1iv_cli.report.document.blocks import TextTable
from nof1iv_cli.report.prose import explanations
from nof1iv_cli.results.records.periods import Period
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import numbers

_NOT_COMPARED = {OTHER: "Another arm", MISSING: "Unknown"}


def _people(result: FitResult) -> Iterator[tuple[str, int]]:
    yield "Participants in the data", result.dataset.participants
    for reason, people in result.dataset.left_out.items():
        yield f"Left out, with {reason}", people
    yield "Participants analysed", len(result.trials)
    yield "Of these, whose own data cannot show an effect", len(result.uninformative - {None})


def _days(result: FitResult) -> Iterator[tuple[str, int]]:
    step, found = result.words.step, result.dataset.flow
    yield f"{step.capitalize()}s scheduled", found.scheduled
    yield from ((f"Left out: {reason}", n) for reason, n in explanations.flow(result).items())
    yield f"{step.capitalize()}s whose outcome is analysed", found.analysed
    if result.trials[0].exposure_column == "own":
        known = [(t, t.exposure != MISSING, t.outcome != MISSING) for t in result.trials]
        yield "Of these, with no recorded exposure", sum(t.tally(y & ~x) for t, x, y in known)
        name = f"Other {step}s, which count for their exposure alone"
        yield name, sum(t.tally(x & ~y) for t, x, y in known)


def flow(result: FitResult) -> TextTable:
    counts = [("Rows that were filtered out", result.dataset.rows_not_kept)]
    if result.dataset.participants > 1:
        counts += _people(result)
    rows = [(name, f"{count:,}") for name, count in (*counts, *_days(result)) if count]
    return TextTable("From scheduled to analysed", ("Stage", "Number"), rows)


def periods(result: FitResult) -> TextTable:
    words, has_exposure = result.words, result.trials[0].exposure_column == "own"

    def cells(period: Period) -> dict[str, str]:
        found = {
            "Period": period.name or "-",
            "Assigned to": _NOT_COMPARED.get(period.assignment) or words.arm(period.arm),
            f"{words.step.capitalize()}s": f"{period.days_scheduled:,}",
            "With an outcome": f"{period.days:,}",
        }
        if has_exposure:
            found["Exposed"] = f"{period.exposed:,}"
        if words.scale:
            return found | {"Mean": numbers.number(period.mean, words.decimals)}
        return found | {"Events": f"{period.events:,}", "Share": numbers.percent(period.mean)}

    rows, header, who = [], [], None
    for period in result.periods:
        if who != (who := period.participant) and result.is_series:
            rows.append([period.participant])
        header = list(own := cells(period))
        rows.append(list(own.values()))
    return TextTable("Results for each period", header, rows, 2, "periods.csv")


def _instrument_cells(result: FitResult, who: str | None) -> dict[tuple[str, str], str]:
    """Under a short name and a long one."""
    found, words = result.instrument[who], result.words
    on, off = (numbers.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
    cells = {
        ("Exposed if assigned", "Exposed when assigned to be"): on,
        ("Exposed if not assigned", "Exposed when assigned not to be"): off,
        ("Difference", "Difference, in percentage points"): numbers.points(
            found["exposure_rate_difference"]
        ),
        ("Strength", "Strength of the instrument, as an odds ratio"): numbers.ratio(
            found["instrument_odds_ratio"]
        ),
    }
    if words.scale:
        name = f"Wald estimate of the difference in means{f',{words.unit}' if words.unit else ''}"
        cells["Wald", name] = numbers.number(found["wald_difference"], words.decimals)
    else:
        name = "Wald estimate of the risk difference, in points"
        cells["Wald", name] = numbers.points(found["wald_risk_difference"])
    holds = found["inequality_holds"]
    if result.has_named_event:
        name = f"95% limits of the bounds on the risk difference for {words.event}, in points"
        ends = (numbers.points(found[f"bound_{end}_limit"]) for end in ("lower", "upper"))
        cells["Limits", name] = "-" if math.isnan(holds) else " to ".join(ends)
    is_violated = any(one.kind == "inequality_violated" for one in result.warnings_about(who))
    inequality = "Holds" if holds else "Violated" if is_violated else "Fails, within chance"
    cells["Inequality", "Instrumental inequality"] = "-" if math.isnan(holds) else inequality
    return cells


def instrument(result: FitResult) -> Iterator[TextTable]:
    cells = _instrument_cells(result, result.subject)
    title = "The instrument" + (", compared within each participant" if result.is_series else "")
    yield TextTable(
        title, ("Quantity", "Value"), [(long, cell) for (_, long), cell in cells.items()]
    )
    if result.is_series:
        people = (trial.participant for trial in result.trials)
        rows = [[who, *_instrument_cells(result, who).values()] for who in people]
        header = ("Participant", *(short for short, _ in cells))
        yield TextTable(
            "The instrument for each participant", header, rows, source="instrument.csv"
        )
