"""What `fit` and `sensitivity` must share, if one is to speak for the other."""

from pathlib import Path

from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import load_stored_config
from nof1iv_cli.errors import InputError
from nof1iv_cli.results.storage.manifest import Manifest


def basis_settings(config: FitConfig) -> str:
    """Besides the data themselves."""
    idle = {"comparators", "cross_check", "better"}
    if "meta" not in config.model.pooling:
        idle.add("baselines")
    return config.model_dump_json(
        include={"data", "model", "priors"}, exclude={"data": FILE_KEYS, "model": idle}
    )


def data_hashes(manifest: Manifest) -> list[str]:
    return [found for name, found in manifest["inputs"].items() if name != manifest["config"]]


def are_in_step(folder: Path, one: Manifest, other: Manifest) -> bool:
    """Whether a folder's `fit` and `sensitivity` have the same data, model and priors."""

    # Releases hash different keys into a manifest's `basis`, so the configs are read afresh.
    def basis(manifest: Manifest) -> tuple[str, list[str]]:
        config = load_stored_config(folder / manifest["config"], FitConfig)
        return basis_settings(config), data_hashes(manifest)

    try:
        return basis(one) == basis(other)
    except InputError:
        return False
