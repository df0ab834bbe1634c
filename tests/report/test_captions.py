"""No linter reads the captions, and some are used only by a rare kind of fit."""

import re
from importlib import import_module

import pytest
import yaml
from jinja2 import Environment

from nof1iv_cli.results.words import Vocabulary
from tests.support import ROOT

TEMPLATES = ROOT / "nof1iv_cli" / "report" / "templates"
MODULES = {
    "numbers": "results.numbers",
    "names": "results.words",
    "tipping": "results.tipping",
    "finding": "report.finding",
}


def texts(entry):
    if isinstance(entry, dict):
        return texts([*entry, *entry.values()])
    return [text for one in entry for text in texts(one)] if isinstance(entry, list) else [entry]


@pytest.mark.parametrize("name", ["tables", "figures", "passages"])
def test_every_caption_compiles_and_names_only_what_exists(name):
    owners = {key: import_module(f"nof1iv_cli.{module}") for key, module in MODULES.items()}
    owners["words"] = Vocabulary()
    for text in map(str, texts(yaml.safe_load((TEMPLATES / f"{name}.yaml").read_bytes()))):
        Environment().compile(text)
        for owner, attribute in re.findall(rf"\b({'|'.join(owners)})\.(\w+)", text):
            assert attribute in dir(owners[owner]), text
