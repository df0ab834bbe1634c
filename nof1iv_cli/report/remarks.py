"""The warnings and notes of a run, each said once."""

from collections.abc import Iterator
from dataclasses import dataclass

from nof1iv_cli.results import wording
from nof1iv_cli.results.facts import Facts
from nof1iv_cli.results.tables import matching
from nof1iv_cli.results.warnings import scope
from nof1iv_cli.text import counted

_MOST_FITS = 2
_OLDER = (
    "An earlier version wrote this folder. The warnings and the instrument's quantities here are "
    "worked out afresh, so they can differ from manifest.json and instrument.csv."
)
_BROKEN = {
    "failed": ("failed", "A fit that failed has no results here."),
    "unconverged": ("did not converge", "Do not report the numbers that are marked with a star."),
}


@dataclass(frozen=True)
class Remark:
    """`everyone` lists in full those of whom `who` names only the first few."""

    title: str
    who: str
    meaning: str
    everyone: list[str]
    is_about_some_people: bool = False


def warnings(facts: Facts) -> Iterator[Remark]:
    for status, (verb, meaning) in _BROKEN.items():
        if fits := matching(facts.fits, status=status):
            reasons = [
                f"{facts.terms.fit(fit)}: {'; '.join(fit['faults']).rstrip('.')}." for fit in fits
            ]
            is_long = len(reasons) > _MOST_FITS
            text = meaning if is_long else " ".join([meaning, *reasons])
            yield Remark(f"{counted(len(fits), 'fit')} {verb}", "", text, reasons * is_long)
    for warning in facts.warnings:
        people = warning["participants"]
        is_cut = wording.some_of(people) != ", ".join(people)
        everyone = [", ".join(people)] * is_cut
        meaning = warning["meaning"].replace("`", "")
        is_about_some_people = facts.is_series and not warning["overall"]
        yield Remark(warning["title"], scope(warning), meaning, everyone, is_about_some_people)


def notes(facts: Facts) -> list[str]:
    noted: dict[str, list[str]] = {}
    for fit in facts.fits:
        for note in fit["notes"]:
            noted.setdefault(note, []).append(wording.short_name(fit))
    of_fits = [f"{wording.some_of(names)}: {note}" for note, names in noted.items()]
    return [*[_OLDER] * facts.has_older_diagnostics, *facts.manifest["notes"], *of_fits]
