"""The examples in the guides run, in order, as a reader would run them.

Each page starts in an empty folder with a copy of configs/. Its fenced blocks mean this:

- `yaml title="config.yaml"`, or any other block with a title, is saved as that file.
- `sh` holds `nof1iv` commands, each of which must succeed.
- `python` is executed, and its names last to the end of the page.
- `text output` quotes what the page's commands have printed. A line of "..." marks a cut.

Any other block, such as `bash` for pip or sbatch, is only shown.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from nof1iv_cli.main import app
from tests.support import ROOT

BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.M | re.S)
GUIDES = [
    "first-fit",
    "your-data",
    "choosing-a-model",
    "reading-the-result",
    "planning-and-running",
    "publishing",
    "python-and-r",
    "clusters-and-ci",
]
PAGES = [ROOT / "docs" / f"{name}.md" for name in GUIDES]


def output_of(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "nof1iv", f"put this in a bash block: {line}"
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    return done.output


def wording(text):
    """Drops the layout and the digits, since the last of them depends on the processor."""
    return re.sub(r"[\s─]+", "", re.sub(r"\d[\d.,]*", "0", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "configs", tmp_path / "configs", ignore=shutil.ignore_patterns("result*")
    )
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, info, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+?)"', info):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
        elif language == "sh":
            lines = body.replace("\\\n", " ").splitlines()
            printed += "".join(output_of(line) for line in lines if line.partition("#")[0].strip())
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif (language, info.strip()) == ("text", "output"):
            for passage in re.split(r"^\.\.\.$", body, flags=re.M):
                assert wording(passage) in wording(printed), f"{passage}\nis not in:\n{printed}"
