"""The results in a folder of several outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.data.analysed import protocol_of
from nof1iv_cli.results.result import FitResult
from nof1iv_cli.results.storage.loading import load_fit
from nof1iv_cli.results.storage.manifest import Manifest
from nof1iv_cli.results.storage.migrations import stored_config
from nof1iv_cli.results.storage.outcomes import failures_of, written


@dataclass(frozen=True)
class Outcomes:
    """`results` has the primary first. `failures` says why each of the others has none."""

    results: Sequence[FitResult]
    failures: Mapping[str, str]
    primary: FitResult | None

    def name(self, result: FitResult) -> str:
        return f"{result.words.outcome}{' (primary)' if result is self.primary else ''}"


def load_outcomes(folder: Path, manifest: Manifest) -> Outcomes:
    config = stored_config(folder, manifest, FitConfig)
    results = {}
    for name, place in written(folder, manifest).items():
        result = load_fit(*place)
        # Only the whole config shows whether the outcomes are those that were planned.
        protocol = protocol_of(manifest.get("protocol"))
        results[name] = replace(result, dataset=replace(result.dataset, protocol=protocol))
    primary = (results.get(name) for name, own in config.outcomes.items() if own.primary)
    return Outcomes(list(results.values()), failures_of(manifest), next(primary, None))
