"""What the command says of itself, and of an installation or a machine that cannot fit."""

import socket
import urllib.request
from types import SimpleNamespace

import bridgestan.compile
import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from nof1iv_cli import __version__
from nof1iv_cli.cli.commands import doctor
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.main import app
from nof1iv_cli.results import draws
from nof1iv_cli.runs.slurm import refuse_too_little_memory
from nof1iv_cli.runs.tasks import describe_failure
from nof1iv_cli.sampling import embedded
from tests.support import FINE, ROOT, density_of, problem_of, reference_trials


def test_help_has_whole_summaries_and_a_group_for_slurm():
    commands = CliRunner().invoke(app, ["-h"]).output.partition("Commands:")[2]
    assert "..." not in commands
    assert "guessing its columns." in " ".join(commands.split())
    usual, _, slurm = CliRunner().invoke(app, ["fit", "-h"]).output.partition("Slurm options:")
    assert "--strict" in usual
    assert "--partition" in slurm and "--partition" not in usual


def test_doctor_finds_a_library_that_fails_only_when_draws_are_written(monkeypatch, capsys):
    def incompatible(*_, **__):
        raise ValueError("numpy.dtype size changed")

    monkeypatch.setattr(draws, "netcdf", incompatible)
    with pytest.raises(Nof1ivError, match="does not work"):
        doctor()
    shown = capsys.readouterr().out
    assert "numpy.dtype size changed" in shown
    assert "ready" not in shown


@pytest.mark.filterwarnings("error")
def test_the_embedded_engine_downloads_nothing_on_windows(monkeypatch):
    reached = []
    monkeypatch.setattr(bridgestan.compile, "IS_WINDOWS", True)
    monkeypatch.setattr(bridgestan.compile, "get_bridgestan_path", lambda: reached.append("source"))
    monkeypatch.setattr(urllib.request, "urlretrieve", lambda *_: reached.append("download"))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: reached.append("network"))
    problem = problem_of(reference_trials("nco_42"))
    points = problem.layout.centre() + np.array([[0], [0.1]])
    monkeypatch.setattr(embedded, "sys", SimpleNamespace(platform="win32"))
    found = density_of(problem, FINE).log_density(points)
    assert not reached
    monkeypatch.undo()
    assert found == pytest.approx(density_of(problem, FINE).log_density(points), abs=1e-9)


def test_a_lack_of_memory_is_given_its_remedy():
    assert describe_failure(MemoryError()).startswith("MemoryError. Memory ran out. Allow at least")
    assert describe_failure(ValueError("no luck")) == "ValueError: no luck"


def test_slurm_is_not_asked_for_too_little():
    for enough in (None, "0", "1g", "2000", "1TB"):
        refuse_too_little_memory(enough)
    for too_little in ("2", "100M", "4096K"):
        with pytest.raises(InputError, match="too little"):
            refuse_too_little_memory(too_little)


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
