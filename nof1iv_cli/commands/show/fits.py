"""How the fits of a run went."""

from collections.abc import Sequence
from pathlib import Path

from nof1iv_cli.commands import terminal
from nof1iv_cli.results import manifest as manifests
from nof1iv_cli.results.manifest import Manifest
from nof1iv_cli.results.stored import are_in_step
from nof1iv_cli.results.tables import Row
from nof1iv_cli.results.wording import some_of

_REMEDY = (
    "Try more sampler.draws or sampler.retries, a narrower prior, or fewer covariates. For one "
    "person, sampler.algorithm: importance may also help. "
    "The manifest has each attempt's diagnostics."
)


def _name(fit: Row) -> str:
    who = "pooled" if fit["pooling"] == "meta" else fit["participant"]
    parts = ((fit["comparator"] or fit["model"]).upper(), who, fit.get("variant"))
    return " ".join(part for part in parts if part)


def report_fits(fits: Sequence[Row]) -> None:
    """Each distinct note once, and every fit that went wrong."""
    noted: dict[str, list[str]] = {}
    for fit in fits:
        for note in fit["notes"]:
            noted.setdefault(note, []).append(_name(fit))
    for note, names in noted.items():
        terminal.note(f"{some_of(names)}: {note}")
    for fit in fits:
        if fit["status"] in ("failed", "unconverged"):
            verb = "failed" if fit["status"] == "failed" else "did not converge"
            terminal.note(f"The fit {_name(fit)} {verb}: {'; '.join(fit['faults'])}.", "Warning")
    if any(fit["status"] == "unconverged" for fit in fits):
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


def say_totals(manifest: Manifest) -> None:
    terminal.say(
        f"Of {manifest['fit_count']:,} fits, {manifest['failed']:,} failed, "
        f"{manifest['unconverged']:,} did not converge, and "
        f"{manifest['fell_back_to_nuts']:,} fell back from importance sampling to NUTS."
    )
