"""Finding CmdStan and compiling once. The reference tests run on it too, through `engine_name`."""

import json
import os
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from nof1iv_cli.errors import InputError
from nof1iv_cli.sampling.cmdstan import CmdStanEngine
from nof1iv_cli.sampling.engine import NutsRun
from nof1iv_cli.sampling.programs import NAMES, Program, program
from nof1iv_cli.sampling.target import engine
from tests.support import start, tables_in, write_config

SETTINGS = "sampler: {engine: cmdstan, draws: 300}\nmodel: {comparators: no}"


def test_without_cmdstan_the_remedy_is_named_and_no_engine_stands_in(nof1iv, tmp_path):
    nowhere = {"CMDSTAN": "", "HOME": str(tmp_path), "NOF1IV_CACHE": str(tmp_path / "my cache")}
    for command in (("fit", write_config(tmp_path, "nco_42", SETTINGS)), ("compile",)):
        done = nof1iv(*command, env=nowhere, code=2)
        assert "install_cmdstan" in done.stderr
        assert "embedded, which needs no CmdStan" in done.stderr
    assert not (tmp_path / "results").exists()
    shown = nof1iv("doctor", env=nowhere | {"SLURM_CPUS_PER_TASK": "1"}).stdout
    for fact in ("ready, stanli", "no usable installation", "my cache", "cores:     1"):
        assert fact in shown


def test_condas_build_outside_its_environment_is_said_to_be_so(tmp_path, monkeypatch):
    home = tmp_path / "env"
    (home / "conda-meta").mkdir(parents=True)
    monkeypatch.setenv("NOF1IV_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "another"))
    installation = CmdStanEngine(home / "bin" / "cmdstan", "2.39.0")
    with pytest.raises(InputError, match=f"only inside its own environment.*conda activate {home}"):
        installation.executable(program("nco"))
    # What was compiled there runs anywhere.
    installation.cached(program("nco")).touch()
    assert installation.executable(program("nco")).is_file()
    monkeypatch.setenv("CONDA_PREFIX", str(home))
    assert installation.inactive_environment is None
    assert CmdStanEngine(tmp_path / "built here", "2.39.0").inactive_environment is None


def test_every_program_compiles(nof1iv, cmdstan):
    nof1iv("compile")
    assert ", ".join(NAMES) in nof1iv("doctor").stdout


def test_four_processes_share_one_compilation(tmp_path, cmdstan):
    folder = tmp_path / "with spaces"
    (folder / "tmp").mkdir(parents=True)
    environment = os.environ | {
        "NOF1IV_CACHE": str(folder / "cache"),
        "TMPDIR": str(folder / "tmp"),
    }
    config = write_config(folder, "nco_42", SETTINGS)
    runs = [
        start("fit", config, "--out", folder / str(n), "--jobs", 1 + n % 2, env=environment)
        for n in range(4)
    ]
    notes = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0] * 4, notes
    assert sum("Compiling" in text for text in notes) == 1
    assert all(tables_in(folder / str(n)) == tables_in(folder / "0") for n in range(4))
    assert "cmdstan" in json.loads((folder / "0/manifest.json").read_text())["versions"]


REJECTING = "// version: 1\nparameters { vector[2] x; } model { x ~ normal(0, x[1] < 1 ? 1 : -1); }"


def test_a_point_that_throws_costs_no_other_its_density(engine_name):
    space = SimpleNamespace(size=2, centre=lambda: np.zeros(2))
    density = engine(engine_name).bind(Program("rejecting", REJECTING), {}, space)
    points = np.array([[2, 0], [0.5, 1], [3, 0], [4, 0], [np.nan, 0], [-1, 2], [0, 3], [5, 0]])
    sound = points[:, 0] < 1
    expected = np.where(sound, -(points**2).sum(axis=1) / 2, -np.inf)
    assert density.log_density(points) == pytest.approx(expected)
    assert density.with_gradient(points)[1][sound] == pytest.approx(-points[sound])


def test_a_sampler_prints_nothing_and_draws_the_same_on_any_number_of_cores(engine_name, capfd):
    layout = SimpleNamespace(size=2, declared=lambda x: {"x": x}, points=lambda x: x)
    density = engine(engine_name).bind(Program("rejecting", REJECTING), {}, layout)
    run = NutsRun(np.zeros((2, 2)), np.ones(2), 20, 80, None, 0.8, 5, seed=1, threads=2)
    assert np.array_equal(
        density.sample(run).points, density.sample(replace(run, threads=1)).points
    )
    assert capfd.readouterr() == ("", "")
