"""The warnings and notes of a run, each said once."""

from collections.abc import Iterator, Sequence

from nof1iv_cli import __version__
from nof1iv_cli.report.document.blocks import Block, Bullets, Fold, Paragraph
from nof1iv_cli.results.records.conclusions import Caution
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.text import names
from nof1iv_cli.text import counted

_MOST_FITS = 2
_BROKEN = {
    "failed": ("failed", "A fit that failed has no results here."),
    "unconverged": ("did not converge", "Do not report the numbers that are marked with a star."),
}


def title(result: FitResult, warning: Caution) -> str:
    """With whom it is about, and with its analysis where the run has more than one."""
    scope = []
    if approach := warning.approach:
        if approach.method != result.headline.method:
            scope.append(result.words.method(approach.method).lower())
        if len(result.model.pooling) > 1:
            scope.append(names.POOLINGS[approach.pooling].lower())
    text = "; ".join(filter(None, [", ".join(scope), warning.who]))
    return f"{warning.title} ({text})." if text else f"{warning.title}."


def is_about_some_people(result: FitResult, warning: Caution) -> bool:
    return result.is_series and not warning.overall


def _paragraph(result: FitResult, warning: Caution) -> Paragraph:
    is_minor = is_about_some_people(result, warning)
    meaning = warning.meaning.replace("`", "")
    return Paragraph(meaning, "minor_caution" if is_minor else "caution", title(result, warning))


def _faults(result: FitResult, fits: Sequence[FitRecord]) -> list[str]:
    return [f"{result.words.fit(fit)}: {'; '.join(fit.faults).rstrip('.')}." for fit in fits]


def main_warnings(result: FitResult) -> Iterator[Paragraph]:
    """Those that bear on the finding."""
    for status, (verb, meaning) in _BROKEN.items():
        if fits := [fit for fit in result.fits if fit.status == status]:
            reasons = _faults(result, fits) if len(fits) <= _MOST_FITS else []
            lead = f"{counted(len(fits), 'fit')} {verb}."
            yield Paragraph(" ".join([meaning, *reasons]), "caution", lead)
    for warning in result.warnings:
        if not is_about_some_people(result, warning):
            yield _paragraph(result, warning)


def people_warned_of(result: FitResult) -> set[str]:
    own = (warning for warning in result.warnings if is_about_some_people(result, warning))
    return {who for warning in own for who in warning.participants}


def peoples_warnings(result: FitResult) -> Iterator[Block]:
    for warning in result.warnings:
        if is_about_some_people(result, warning):
            yield _paragraph(result, warning)
        if names.some_of(warning.participants) != (everyone := ", ".join(warning.participants)):
            yield Fold(f"{warning.title}: everyone concerned", [Paragraph(everyone)])


def fit_notes(fits: Sequence[FitRecord]) -> list[str]:
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit.notes:
            noted.setdefault(note, []).append(names.short_name(fit))
    return [f"{names.some_of(fitted)}: {note}" for note, fitted in noted.items()]


def notes(result: FitResult) -> Bullets:
    found = [*result.provenance.notes, *fit_notes(result.fits)]
    if (version := result.provenance.version) != __version__:
        found.append(
            f"Version {version} wrote this folder. The verdict, the warnings and all that needs no "
            "fit are worked out afresh, so they can differ from its files."
        )
    return Bullets(found)
