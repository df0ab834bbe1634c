"""The settings that a protocol holds under its hash, and how an analysis differs from them."""

import hashlib
import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from nof1iv_cli import limits
from nof1iv_cli.config.data import FILE_KEYS, NO_COLUMN
from nof1iv_cli.config.fit import FitConfig, in_common
from nof1iv_cli.config.load import HASH_LABEL, as_yaml, load_config_text
from nof1iv_cli.errors import InputError
from nof1iv_cli.source import decode, read_bytes

# The seed and the salt lie in this file, beside the randomisation list.
KEY = "schedule_key.txt"

# Where the files are and how they are laid out is no part of an analysis.
_LAYOUT = {"sheet", "encoding", "delimiter", "header_line", "decimal", "date_format", "max_gap"}
_NOT_PLANNED: dict[str, Any] = {
    # Every protocol allows interim looks.
    "data": FILE_KEYS | _LAYOUT | {"until"},
    "outcomes": {"__all__": {"label", "unit"}},
}
_MODEL = ("model", "priors")
_PLANNED = ("data", *_MODEL, "outcomes")
_LIST_LABEL = "SHA-256 of who has which arm when:"
_KEY_LABEL = f"# SHA-256 of {KEY}, which proves the list:"
# Version 0.3.0 had no key, and gave the list's own hash in the protocol.
_UNSALTED_LABEL = f"# {_LIST_LABEL}"
_SEAL = re.compile(
    rf"^```yaml *\n(?P<settings>(?P<label>{_KEY_LABEL}|{_UNSALTED_LABEL}) (?P<list>\w+) *\n.*?)"
    rf"^```\s*{HASH_LABEL}\s*`?(?P<hash>\w+)",
    re.MULTILINE | re.DOTALL,
)
_UNSET, _OPEN = "not set", "left to the data"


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
        """Gives the check as the manifest has it."""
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
    planned = dict(_flat(_in_effect(plan, is_from_0_3=seal["label"] == _UNSALTED_LABEL)))
    used = dict(_flat(_in_effect(config)))
    departures = [
        Departure(key, planned.get(key, _UNSET), used.get(key, _UNSET))
        for key in planned | used
        if planned.get(key) != used.get(key)
    ]
    # This key only chooses the defaults of others, so by itself it changes nothing.
    if [departure.key for departure in departures] == ["model.assumptions"]:
        departures = []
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


def _in_effect(config: FitConfig, is_from_0_3: bool = False) -> dict[str, Any]:
    """Gives the planned settings, with an open key filled in wherever no data could change it.

    A key that the data will settle stays open, so that their choice is no departure.
    """
    if config.outcomes:
        each = [_in_effect(config.alone(name), is_from_0_3) for name in config.outcomes]
        return _planned(config) | in_common([{key: own[key] for key in _MODEL} for own in each])
    if is_from_0_3:
        config = _with_the_defaults_of_0_3(config)
    model, settings = config.model, _planned(config)
    could_vary = {
        "type": model.assumptions == "robust" and config.data.columns.exposure != NO_COLUMN,
        "period_effects": config.priors.preset == "robust" and "meta" in model.pooling,
        "period_noise": model.serial == "flexible",
    }
    certain = {"type": model.type, "period_effects": False, "period_noise": False}
    for key, value in certain.items():
        settings["model"].setdefault(key, _OPEN if could_vary[key] else value)
    return settings


def _with_the_defaults_of_0_3(plan: FitConfig) -> FitConfig:
    """Adds the settings that keep the model of version 0.3.0, whose protocols lack these keys."""
    given = plan.model_dump(by_alias=True, exclude_unset=True)
    model = {"period_noise": False} | given.get("model", {})
    priors = {"rho": "uniform"} | given.get("priors", {})
    if not plan.model.is_graded:
        model["assumptions"] = "paper"
    is_robust = priors.get("preset", model.get("assumptions", "robust")) == "robust"
    if is_robust and "meta" not in plan.model.pooling:
        priors = {name: {"mean": 0, "sd": 2} for name in ("beta1", "beta2")} | priors
    return FitConfig.model_validate(given | {"model": model, "priors": priors})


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
