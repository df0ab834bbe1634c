import json
import re
import shutil
from pathlib import Path

import pytest

from nof1iv_cli.sampling import programs

RELEASED = json.loads(Path(__file__).with_name("versions.json").read_text())


@pytest.mark.parametrize("name", programs.NAMES)
def test_a_program_changes_only_with_its_version(name):
    program = programs.program(name)
    assert RELEASED[name].get(str(program.version)) == program.sha256, (
        f"{name}.stan or one of its includes has changed. Raise the version on its first line, "
        "then add that version and its hash to versions.json. Never edit an entry."
    )


def test_every_program_is_listed():
    assert {path.stem for path in programs.FOLDER.glob("*.stan")} == set(programs.NAMES)


def test_the_hash_covers_the_includes(tmp_path, monkeypatch):
    before = programs.program("nco")
    shutil.copytree(programs.FOLDER, tmp_path / "stan")
    with (tmp_path / "stan" / "functions" / "orthant.stan").open("a") as file:
        file.write("\n")
    monkeypatch.setattr(programs, "FOLDER", tmp_path / "stan")
    after = programs.program.__wrapped__("nco")
    assert (after.version, after.sha256 == before.sha256) == (before.version, False)


@pytest.mark.parametrize("name", programs.NAMES)
def test_no_slice_is_left_open(name):
    """CmdStan throws on x[k:] where that is empty, though the embedded engine does not."""
    assert not re.findall(r".*[\w)]:[],].*", programs.program(name).text)
