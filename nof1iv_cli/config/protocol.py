"""The settings that a protocol holds under its hash, and how an analysis differs from them."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import HASH_LABEL, as_yaml, load_config_text
from nof1iv_cli.errors import InputError

# Where the files are and how they are laid out is no part of an analysis.
_LAYOUT = {"sheet", "encoding", "delimiter", "header_line", "decimal", "date_format", "max_gap"}
_NOT_PLANNED: dict[str, Any] = {
    "data": FILE_KEYS | _LAYOUT,
    "outcomes": {"__all__": {"label", "unit"}},
}
_PLANNED = ("data", "model", "priors", "outcomes")
_LIST_LABEL = "# SHA-256 of who has which arm when:"
_SEAL = re.compile(
    rf"^```yaml *\n(?P<settings>{_LIST_LABEL} (?P<list>\w+) *\n.*?)^```\s*"
    rf"{HASH_LABEL}\s*`?(?P<hash>\w+)",
    re.MULTILINE | re.DOTALL,
)
_UNSET = "not set"


@dataclass(frozen=True)
class Departure:
    key: str
    planned: str
    used: str

    def __str__(self) -> str:
        return f"{self.key} is {self.used} (planned: {self.planned})"


@dataclass(frozen=True)
class ProtocolCheck:
    """`sha256` is the hash that the protocol states. With a `fault`, nothing was compared.

    A blind check compares only the settings, and has no hash.
    """

    name: str
    sha256: str
    departures: tuple[Departure, ...] = ()
    fault: str | None = None

    @property
    def is_as_planned(self) -> bool:
        return not self.departures and self.fault is None

    @property
    def sentence(self) -> str:
        if self.fault:
            return f"The analysis cannot be compared with {self.name}, since {self.fault}."
        scope = f"SHA-256 {self.sha256[:12]}" if self.sha256 else "settings only, to stay blind"
        plan = f"as planned in {self.name} ({scope})"
        if self.departures:
            return f"The analysis is not {plan}: {'; '.join(map(str, self.departures))}."
        return f"The analysis is {plan}."

    def stored(self) -> dict[str, object]:
        """As the manifest has it."""
        departures = [asdict(departure) for departure in self.departures]
        return asdict(self) | {"departures": departures, "as_planned": self.is_as_planned}


def sealed_settings(config: FitConfig, list_hash: str) -> str:
    """The end of a protocol. `list_hash` is that of the randomisation list."""
    settings = f"{_LIST_LABEL} {list_hash}\n{as_yaml(_planned(config))}"
    return f"```yaml\n{settings}```\n\n{HASH_LABEL} `{_hash(settings)}`\n"


def compare_with_protocol(
    config: FitConfig, list_hash: str | None, name: str, text: str, is_blind: bool = False
) -> ProtocolCheck:
    seal = _SEAL.search(text)
    if seal is None:
        return ProtocolCheck(name, "", fault="the block of settings above its hash is damaged")
    if _hash(seal["settings"]) != seal["hash"]:
        return ProtocolCheck(name, seal["hash"], fault="its settings no longer match their hash")
    try:
        # Read as a config, so that a key which its version lacked takes its default.
        plan = load_config_text(seal["settings"], name, FitConfig, ["data.path=planned"])
    except InputError:
        return ProtocolCheck(name, seal["hash"], fault="this version cannot read its settings")
    if not config.outcomes and config.data.columns.outcome in plan.outcomes:
        plan = plan.alone(config.data.columns.outcome)
    planned, used = dict(_flat(_planned(plan))), dict(_flat(_planned(config)))
    departures = [
        Departure(key, planned.get(key, _UNSET), used.get(key, _UNSET))
        for key in planned | used
        if planned.get(key) != used.get(key)
    ]
    if is_blind:
        return ProtocolCheck(name, "", tuple(departures))
    if list_hash != seal["list"]:
        found = "another list" if list_hash else _UNSET
        departures.append(Departure("data.schedule", "the list as drawn", found))
    return ProtocolCheck(name, seal["hash"], tuple(departures))


def _hash(settings: str) -> str:
    """An editor may trim or pad the ends of lines."""
    lines = "".join(f"{line.rstrip()}\n" for line in settings.splitlines())
    return hashlib.sha256(lines.encode()).hexdigest()


def _planned(config: FitConfig) -> dict[str, Any]:
    settings = config.model_dump(by_alias=True, exclude=_NOT_PLANNED)
    return _without_blanks({section: settings[section] for section in _PLANNED})


def _without_blanks(settings: Mapping[str, Any]) -> dict[str, Any]:
    kept = {
        key: _without_blanks(value) if isinstance(value, dict) else value
        for key, value in settings.items()
    }
    return {key: value for key, value in kept.items() if value not in (None, (), {})}


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            single = value[0] if isinstance(value, tuple) and len(value) == 1 else value
            yield prefix + key, as_yaml((single,)).strip()[1:-1].removesuffix(".0")
