"""The results of `fit`, for a terminal of 80 columns."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.commands.show import fits
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.results import warnings, wording
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.tables import Row, matching, read_table
from nof1iv_cli.text import counted

_RESULT = ("Odds ratio (95% interval)", "P(OR > 1)")


def _result(row: Row) -> list[str]:
    return [wording.odds_ratio(row), wording.probability(row["p_or_gt_1"])]


def _estimands(title: str, rows: Sequence[Row], predictions: Sequence[Row] = ()) -> None:
    lines = [[wording.estimand_name(row), row["estimand"], *_result(row)] for row in rows]
    lines += [["Every day, new participant", "dd", *_result(row)] for row in predictions]
    if lines:
        terminal.say()
        terminal.table([title, "", *_RESULT], lines, text_columns=2)


def _participants(model: str, rows: Sequence[Row], poolings: Sequence[str]) -> None:
    people: dict[str, dict[str, Row]] = {}
    for row in matching(rows, level="participant", model=model, estimand="dd"):
        people.setdefault(row["participant"], {})[row["pooling"]] = row
    header = ["Participant", "Events\n/days"]
    for pooling in poolings:
        header += [f"{wording.POOLINGS[pooling]}: odds ratio\n(95% interval)", "P(OR\n> 1)"]
    lines = []
    for name, own in people.items():
        line = [name, wording.events_in_days(next(iter(own.values())))]
        for pooling in poolings:
            line += _result(own[pooling]) if pooling in own else ["failed", "-"]
        lines.append(line)
    terminal.say()
    terminal.heading(f"{wording.MODELS[model]}: {wording.ESTIMANDS['dd'].lower()} (dd)")
    terminal.table(header, lines)


def _bounds(instrument: Sequence[Row], level: str) -> None:
    found = {row["quantity"]: row["value"] for row in matching(instrument, level=level)}
    on, off = (wording.percent(found[f"exposure_rate_{arm}"]) for arm in ("on", "off"))
    text = f"Exposed on {on} of days assigned to it, and on {off} of the others."
    if found["inequality_holds"] == 1:
        text += (
            f" The counts alone bound the risk difference between {found['bound_lower']:+.2f} and "
            f"{found['bound_upper']:+.2f}. {wording.BOUNDS_CAVEAT}"
        )
    if "-" not in (on, off):
        terminal.say(text)


def show(folder: Path, manifest: Manifest, config: FitConfig) -> None:
    rows, instrument = read_table(folder, "odds_ratios"), read_table(folder, "instrument")
    labels, model = config.output.labels, config.model
    people = {row["participant"]: row for row in matching(rows, level="participant")}
    events, days = (sum(row[name] for row in people.values()) for name in ("events", "days"))
    is_series = bool(matching(instrument, level="overall"))
    terminal.heading(f"Effect of {labels.exposure} on {labels.outcome}")
    among = f", among {counted(len(people), 'participant')}" if is_series else ""
    terminal.say(f"Events/days: {events}/{days}{among}.")
    terminal.say(wording.confounding_sentence(model))

    if is_series:
        for fitted in model.type:
            _participants(fitted, rows, model.pooling)
    level = "overall" if is_series else "participant"
    summaries = matching(rows, level=level)
    for type in (*model.type, "probit"):
        _estimands(
            f"{'Overall: ' * is_series}{wording.MODELS[type]}",
            matching(summaries, model=type),
            matching(rows, level="new_participant", model=type, estimand="dd"),
        )

    terminal.say()
    if summaries:
        terminal.say(wording.ESTIMAND_KEY)
    if is_series:
        terminal.say("odds_ratios.csv has every estimand and comparator for each participant.")
    if matching(rows, model="probit"):
        terminal.say(wording.COMPARATOR_CAVEAT)
    _bounds(instrument, level)
    if not all(row["converged"] for row in rows):
        terminal.say(wording.UNCONVERGED)
    for warning in manifest["warnings"]:
        terminal.note(warnings.sentence(warning), "Warning")
    fits.report_fits(manifest["fits"])
    fits.warn_if_out_of_step(folder, manifest, "sensitivity")
