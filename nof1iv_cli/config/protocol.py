"""The settings that a protocol holds under its hash, and how an analysis differs from them."""

import hashlib
import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from nof1iv_cli import limits
from nof1iv_cli.config.data import FILE_KEYS
from nof1iv_cli.config.fit import FitConfig
from nof1iv_cli.config.load import HASH_LABEL, as_yaml, load_config_text
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode, read_bytes

# The seed and the salt lie in this file, beside the randomisation list.
KEY = "schedule_key.txt"

# Where the files are and how they are laid out is no part of an analysis.
_LAYOUT = {"sheet", "encoding", "delimiter", "header_line", "decimal", "date_format", "max_gap"}
_NOT_PLANNED: dict[str, Any] = {
    "data": FILE_KEYS | _LAYOUT,
    "outcomes": {"__all__": {"label", "unit"}},
}
_PLANNED = ("data", "model", "priors", "outcomes")
_LIST_LABEL = "SHA-256 of who has which arm when:"
_KEY_LABEL = f"# SHA-256 of {KEY}, which proves the list:"
# Version 0.3.0 had no key, and gave the list's own hash in the protocol.
_UNSALTED_LABEL = f"# {_LIST_LABEL}"
_SEAL = re.compile(
    rf"^```yaml *\n(?P<settings>(?P<label>{_KEY_LABEL}|{_UNSALTED_LABEL}) (?P<list>\w+) *\n.*?)"
    rf"^```\s*{HASH_LABEL}\s*`?(?P<hash>\w+)",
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


def new_key(seed: int, list_file: bytes, list_hash: str) -> str:
    """Writes the text of a key, whose own hash can be published.

    A design may allow only a few lists, so a list's hash gives it away unless it is salted.
    `list_hash` outlasts a change of the file's form, and the file's hash is for checking by hand.
    """
    return (
        "Keep this file unedited with schedule.csv, away from all who must stay blind.\n"
        f"Seed: {seed}\n"
        f"Salt: {secrets.token_hex(32)}\n"
        f"SHA-256 of schedule.csv: {hashlib.sha256(list_file).hexdigest()}\n"
        f"{_LIST_LABEL} {list_hash}\n"
    )


def sealed_settings(config: FitConfig, key: str) -> str:
    """Writes the end of a protocol: the key's hash and the settings, under one hash."""
    settings = f"{_KEY_LABEL} {_hash(key)}\n{as_yaml(_planned(config))}"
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
    if found := _list_fault(config.data.schedule, list_hash, seal):
        departures.append(Departure("data.schedule", "the list as drawn", found))
    return ProtocolCheck(name, seal["hash"], tuple(departures))


def _list_fault(schedule: Path | None, list_hash: str | None, seal: re.Match[str]) -> str | None:
    """Says what the randomisation list is, unless it is the one that the protocol sealed."""
    if schedule is None:
        return _UNSET
    if seal["label"] == _UNSALTED_LABEL:
        return None if list_hash == seal["list"] else "another list"
    try:
        key = decode(read_bytes(schedule.with_name(KEY), limits.FILE_BYTES, ""), KEY).text
    except InputError:
        return f"unproven, with no readable {KEY} beside it"
    if _hash(key) != seal["list"]:
        return f"unproven, since the {KEY} beside it is not this protocol's"
    return None if f"{_LIST_LABEL} {list_hash}" in key else "another list"


def _hash(text: str) -> str:
    """Hashes a text without the spaces that end its lines, which an editor may trim or pad."""
    lines = "".join(f"{line.rstrip()}\n" for line in text.splitlines())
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
