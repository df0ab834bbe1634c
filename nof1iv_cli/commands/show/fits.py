"""How the fits of a run went."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.report.prose.remarks import fit_notes
from nof1iv_cli.results.records.fits import FitRecord
from nof1iv_cli.results.storage import manifest as manifests
from nof1iv_cli.results.storage.loading import are_in_step
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.text.names import short_name

_MOST_SHOWN = 4
_REMEDY = (
    "Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates. For one "
    "person, sampler.algorithm: importance may also help. "
    "The manifest has each attempt's diagnostics."
)


def _a_few(texts: Sequence[str], kind: str, name: str) -> None:
    shown = texts if len(texts) <= _MOST_SHOWN else texts[: _MOST_SHOWN - 1]
    for text in shown:
        terminal.note(text, kind)
    if rest := len(texts) - len(shown):
        terminal.note(f"The manifest has {rest:,} more {name}.", kind)


def report_fits(fits: Sequence[FitRecord], start: str = "") -> None:
    """Each distinct note once, and the fits that went wrong."""
    _a_few([start + note for note in fit_notes(fits)], "Note", "notes on fits")
    verbs = {"failed": "failed", "unconverged": "did not converge"}
    faults = [
        f"{start}The fit {short_name(fit)} {verbs[fit.status]}: {'; '.join(fit.faults)}."
        for fit in sorted(fits, key=lambda fit: fit.pooling != "meta")
        if fit.status in verbs
    ]
    _a_few(faults, "Warning", "fits that failed or did not converge")
    if any(fit.status == "unconverged" for fit in fits):
        terminal.note(_REMEDY, "Warning")


def warn_if_out_of_step(folder: Path, manifest: Manifest, other: str) -> None:
    """The two commands share a folder, and each rewrites only its own files."""
    beside = manifests.read(manifests.path_of(folder, other))
    if beside and "basis" in beside and not are_in_step(folder, manifest, beside):
        terminal.note(
            f"The results of `{other}` in this folder come from other data, or another model "
            f"or prior. Run `nof1iv {other}` again to bring them into step.",
            "Warning",
        )
    elif beside and other == "fit" and "report.html" in beside["files"]:
        terminal.note(f"To add this to the report: nof1iv report {terminal.shell_path(folder)}")


def say_totals(manifest: Manifest) -> None:
    terminal.say(
        f"Of {manifest['fit_count']:,} fits, {manifest['failed']:,} failed, "
        f"{manifest['unconverged']:,} did not converge, and "
        f"{manifest['fell_back_to_nuts']:,} fell back from importance sampling to NUTS."
    )
