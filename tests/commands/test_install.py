"""What the command says of itself, and of an installation or a machine that cannot fit."""

import resource
import socket
import subprocess
import sys
import urllib.request

import bridgestan.compile
import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from nof1iv_cli import __version__
from nof1iv_cli.commands.doctor import doctor
from nof1iv_cli.errors import InputError, Nof1ivError
from nof1iv_cli.main import app
from nof1iv_cli.results.storage import draws
from nof1iv_cli.tasks import memory
from tests.support import FINE, ROOT, density_of, problem_of, reference_trials, write_config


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
    assert np.isfinite(density_of(problem, FINE).log_density(problem.layout.centre()[None])).all()
    assert not reached
    assert not bridgestan.compile.WINDOWS_PATH_SET


def test_too_little_address_space_is_said_plainly(nof1iv, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (300 * 2**20, 300 * 2**20))

    done = nof1iv("fit", write_config(tmp_path, "nco_42"), preexec_fn=cap, code=1)
    assert done.stderr.startswith("Memory is capped at 300 MB by ulimit -v")


SHORT_OF_ADDRESS_SPACE = """
import resource, sys
from pathlib import Path
import numpy as np, scipy.linalg
from nof1iv_cli.tasks import memory

def leave(megabytes):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)

leave(int(sys.argv[1]))
memory.reserve_for_linear_algebra()
leave(4)
print(scipy.linalg.cholesky(np.eye(9)).sum() + np.linalg.cholesky(np.eye(9)).sum())
"""


@pytest.mark.parametrize(("left", "expected"), [(20, "Too little memory is left"), (100, "18.0")])
def test_linear_algebra_never_waits_for_address_space(left, expected):
    command = [sys.executable, "-c", SHORT_OF_ADDRESS_SPACE, str(left)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert expected in done.stdout + done.stderr


@pytest.mark.parametrize("file", ["job/memory.max", "memory/job/memory.limit_in_bytes"])
def test_a_jobs_memory_cap_is_read(tmp_path, file):
    (tmp_path / "membership").write_text("0::/job/step\n")
    (tmp_path / file).parent.mkdir(parents=True)
    for enough in ("max", 2**30):
        (tmp_path / file).write_text(str(enough))
        memory.require(tmp_path, tmp_path / "membership")
    (tmp_path / file).write_text(str(100 * 2**20))
    with pytest.raises(Nof1ivError, match="capped at 100 MB"):
        memory.require(tmp_path, tmp_path / "membership")


def test_slurm_is_not_asked_for_too_little():
    for enough in (None, "0", "1g", "2000", "1TB"):
        memory.require_of_slurm(enough)
    for too_little in ("2", "100M", "4096K"):
        with pytest.raises(InputError, match="too little"):
            memory.require_of_slurm(too_little)


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
