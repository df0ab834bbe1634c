"""The report's tables that need no model: the flow, the periods and the instrument."""

import math
from collections.abc import Iterator

from nof1iv_cli.data.describe import tally_row
from nof1iv_cli.data.trial import MISSING
from nof1iv_cli.report.listings import Table
from nof1iv_cli.results import explanations, phrases, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.periods import period_rows
from nof1iv_cli.results.phrases import number


def _people(facts: Facts) -> Iterator[tuple[str, int]]:
    left_out = list(facts.dataset.left_out.values())
    yield "Participants in the data", len(facts.dataset.flows)
    for reason in dict.fromkeys(left_out):
        yield f"Left out, with {reason}", left_out.count(reason)
    yield "Participants analysed", len(facts.trials)
    silent = sum(facts.is_uninformative(trial.participant) for trial in facts.trials)
    yield "Of these, whose own data cannot show an effect", silent


def _days(facts: Facts) -> Iterator[tuple[str, int]]:
    first, *reasons, last = explanations.flow(facts)
    yield first
    yield from ((f"Left out: {reason}", days) for reason, days in reasons)
    yield last
    if facts.trials[0].exposure_column == "own":
        known = [(t, t.exposure != MISSING, t.outcome != MISSING) for t in facts.trials]
        yield "Of these, with no recorded exposure", sum(t.tally(y & ~x) for t, x, y in known)
        name = f"Other {facts.terms.step}s, which count for their exposure alone"
        yield name, sum(t.tally(x & ~y) for t, x, y in known)


def flow(facts: Facts) -> Table:
    counts = [("Rows that data.keep leaves out", facts.dataset.rows_not_kept)]
    counts += _people(facts) if len(facts.dataset.flows) > 1 else []
    lines = [(name, f"{count:,}") for name, count in (*counts, *_days(facts)) if count]
    return Table("From scheduled to analysed", ("Stage", "Number"), lines)


def periods(facts: Facts) -> Table:
    terms, lines = facts.terms, []
    arms = {1: terms.exposure, 0: "Control", "other": "Another arm", None: "Unknown"}
    has_exposure = facts.trials[0].exposure_column == "own"
    for trial in facts.trials:
        lines += [[trial.participant]] * facts.is_series
        for row in period_rows(trial):
            counts = ["days_scheduled", "days", *["exposed"] * has_exposure]
            counts += [] if terms.scale else ["events"]
            mean = (
                number(row["mean"], facts.decimals) if terms.scale else wording.percent(row["mean"])
            )
            side = [row["period"] or "-", arms[row["assignment"]]]
            lines.append([*side, *(f"{row[name]:,}" for name in counts), mean])
    header = ["Period", "Assigned to", f"{terms.step.capitalize()}s", "With an outcome"]
    header += ["Exposed"] * has_exposure + (["Mean"] if terms.scale else ["Events", "Share"])
    return Table("Results for each period", header, lines, 2, "periods.csv")


def tallies(facts: Facts) -> Table:
    header = [facts.terms.tally_name, "Exposed if assigned", "Exposed if not assigned", "Complied"]
    lines = [[facts.terms.tally([t]), *tally_row(t)[-3:]] for t in facts.trials]
    if facts.trials[0].exposure_column != "own":
        lines = []
    if not facts.is_series:
        return Table("Counts", header, lines, 0)
    lines = [[t.participant, *line] for t, line in zip(facts.trials, lines, strict=False)]
    return Table("Counts for each participant", ("Participant", *header), lines)


def _instrument_cells(facts: Facts, who: str | None) -> dict[tuple[str, str], str]:
    """Under a short name and a long one."""
    found, terms = facts.instruments[who], facts.terms
    strength, holds = found["instrument_odds_ratio"], found["inequality_holds"]
    limits = " to ".join(phrases.points(found[f"bound_{end}_limit"]) for end in ("lower", "upper"))
    wald = f"the difference in means{f',{terms.unit}' * bool(terms.unit)}"
    kinds = {warning["kind"] for warning in facts.warnings_about(who)}
    inequality = "Violated" if "inequality_violated" in kinds else "Fails, within chance"
    on, off = (wording.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
    return {
        ("Exposed if assigned", "Exposed when assigned to be"): on,
        ("Exposed if not assigned", "Exposed when assigned not to be"): off,
        ("Difference", "Difference, in percentage points"): phrases.points(
            found["exposure_rate_difference"]
        ),
        ("Strength", "Strength of the instrument, as an odds ratio"): (
            "-" if math.isnan(strength) else wording.ratio(strength)
        ),
        ("Wald", f"Wald estimate of {wald if terms.scale else 'the risk difference, in points'}"): (
            number(found["wald_difference"], facts.decimals)
            if terms.scale
            else phrases.points(found["wald_risk_difference"])
        ),
        (
            "Limits",
            f"95% limits of the bounds on the risk difference for {terms.event}, in points",
        ): ("-" if math.isnan(holds) else limits),
        ("Inequality", "Instrumental inequality"): (
            "-" if math.isnan(holds) else "Holds" if holds else inequality
        ),
    }


def instrument(facts: Facts) -> Iterator[Table]:
    cells = _instrument_cells(facts, facts.subject)
    title = "The instrument" + ", compared within each participant" * facts.is_series
    yield Table(title, ("Quantity", "Value"), [(long, cell) for (_, long), cell in cells.items()])
    if facts.is_series:
        people = (trial.participant for trial in facts.trials)
        lines = [[who, *_instrument_cells(facts, who).values()] for who in people]
        header = ("Participant", *(short for short, _ in cells))
        yield Table("The instrument for each participant", header, lines, source="instrument.csv")
