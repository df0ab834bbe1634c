"""The sensitivity analysis in the report, where the folder holds one of the same data and model."""

from dataclasses import dataclass

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_config
from nof1iv_cli.report.listings import Table
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results import tipping, wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.manifest import PRIVATE
from nof1iv_cli.results.stored import are_in_step
from nof1iv_cli.results.tables import Row, matching, read_table

_NAME = "sensitivity.csv"
_ABSENT = "This folder holds no sensitivity analysis."
_STALE = "The sensitivity analysis in this folder is of other data or settings, or was edited."
_REMEDY = "To add one here, run nof1iv sensitivity on the config, and then nof1iv report."


@dataclass(frozen=True)
class Part:
    """One baseline: the overall one, or a participant's."""

    sentences: list[str]
    table: Table


def _part(facts: Facts, baseline: Row, rows: list[Row]) -> Part:
    terms = facts.terms
    lines = [
        [
            tipping.SETTINGS[row["setting"]],
            tipping.value_name(row),
            facts.estimate(row).cell(),
            "Changes" if row["conclusion_changed"] is True else "Same",
        ]
        for row in rows
    ]
    changed = sum(row["conclusion_changed"] is True for row in rows)
    who = f"{wording.subject_name(baseline)}: " * facts.is_series
    name = terms.estimand(baseline) or baseline["estimand"]
    header = ("Change", "Value", f"{terms.measure.title} (95% interval)", "Conclusion")
    return Part(
        [
            f"{who}The conclusion changes in {changed} of {len(rows) - 1} refits.",
            *tipping.sentences(rows, facts.model, facts.labels, terms.step),
        ],
        Table(f"{who}{name}, with one change at a time", header, lines, 2, _NAME),
    )


def parts(facts: Facts) -> tuple[list[Part], str]:
    """Or else none, and the reason."""
    folder = facts.folder
    # A new fit is drawn in a staging folder, two below the results.
    folder = folder.parents[1] if folder.parent.name == PRIVATE else folder
    manifest = manifests.read(manifests.path_of(folder, "sensitivity"))
    if not manifest:
        return [], f"{_ABSENT} {_REMEDY}"
    recorded = manifest["inputs"] | manifest["files"]
    needed = (_NAME, manifest["config"])
    is_whole = all(manifests.file_hash(folder / n) == recorded.get(n, "") for n in needed)
    if not (is_whole and are_in_step(folder, facts.manifest, manifest)):
        return [], f"{_STALE} {_REMEDY}"
    estimand = load_config(folder / manifest["config"], FitConfig).sensitivity.estimand
    table, (model, pooling) = read_table(folder, "sensitivity"), facts.headline_analysis
    level = "overall" if pooling == "meta" else "participant"
    wanted = {"estimand": estimand, "level": level, "pooling": pooling}
    people: dict[str, list[Row]] = {}
    for row in matching(table, **wanted):
        people.setdefault(row["participant"], []).append(row)
    found = [
        _part(facts, baseline, tipping.variants_of(own, baseline))
        for own in people.values()
        for baseline in matching(own, setting="baseline", model=model)
    ]
    return found, "" if found else "The baseline fit of the sensitivity analysis failed."
