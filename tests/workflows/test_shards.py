import pytest

from nof1iv_cli.cli.commands import collect, verify
from nof1iv_cli.errors import InputError
from nof1iv_cli.results import manifest
from nof1iv_cli.runs import run
from nof1iv_cli.runs.tasks import cores
from nof1iv_cli.text import ranges
from tests.support import complete, finished_tasks, run_of, small_config, start, tables_in


@pytest.mark.parametrize("command", ["fit", "sensitivity", "study", "plan"])
def test_three_shards_give_the_tables_of_one_run(tmp_path, command):
    config, out = small_config(command, tmp_path), tmp_path / "parts"
    complete(command, config, tmp_path / "whole")
    run_of(command, config, out).do_shard(3, 3)
    with pytest.raises(InputError, match=r"shards of \w+: 1-2 \(of 3\)"):
        collect(out, strict=False)
    for shard in (1, 3, 2):
        run_of(command, config, out).do_shard(shard, 3)
    config.unlink()
    for _ in range(2):
        collect(out, strict=True)
        assert tables_in(out) == tables_in(tmp_path / "whole")


@pytest.mark.slow
def test_shards_may_start_together_and_run_twice(nof1iv, tmp_path):
    config = small_config("fit", tmp_path)
    shards = [start("fit", config, "--shard", part) for part in ("1/2", "2/2", "1/2")]
    for shard in shards:
        assert "nof1iv collect" in shard.communicate()[0]
    assert "Every day against never" in nof1iv("collect", tmp_path / "results").stdout
    complete("fit", config, tmp_path / "whole")
    assert tables_in(tmp_path / "results") == tables_in(tmp_path / "whole")
    run_of("fit", config, tmp_path / "results").do_shard(2, 2)
    assert not finished_tasks(tmp_path / "results")


@pytest.mark.parametrize("change", ["config", "data", "version", "source"])
def test_collect_refuses_shards_that_do_not_belong_together(tmp_path, monkeypatch, change):
    config, out = small_config("fit", tmp_path), tmp_path / "out"
    run_of("fit", config, out).do_shard(1, 2)
    if change == "data":
        with (tmp_path / "trial.csv").open("a") as file:
            file.write("43,7,1,1,1\n")
    if change == "version":
        monkeypatch.setattr(run, "__version__", "99")
    if change == "source":
        monkeypatch.setattr(manifest, "source_hash", lambda: "edited")
    if change in ("version", "source"):
        with pytest.raises(InputError, match="another version"):
            collect(out, strict=False)
    run_of("fit", config, out, *["sampler.seed=2"] * (change == "config")).do_shard(2, 2)
    with pytest.raises(InputError, match=f"another {change.replace('source', 'version')},"):
        collect(out, strict=False)


def test_shards_replace_older_results_but_never_newer_ones(tmp_path):
    config, out = small_config("fit", tmp_path), tmp_path / "out"
    complete("fit", config, out, "sampler.seed=2")
    run_of("fit", config, out, "sampler.seed=3").do_shard(1, 1)
    collect(out, strict=False)
    assert manifest.read_all(out)[0]["seed"] == 3
    run_of("fit", config, out, "sampler.seed=4").do_shard(1, 2)
    complete("fit", config, out, "sampler.seed=5")
    run_of("fit", config, out, "sampler.seed=4").do_shard(2, 2)
    with pytest.raises(InputError, match="newer than its shards"):
        collect(out, strict=False)
    assert manifest.read_all(out)[0]["seed"] == 5


def test_a_changed_label_reaches_a_sharded_run(tmp_path):
    config, out = small_config("fit", tmp_path), tmp_path / "out"
    for label in ("coffee", "alcohol"):
        run_of("fit", config, out, f"output.labels.exposure={label}").do_shard(1, 1)
        collect(out, strict=False)
        assert label in (out / "table.md").read_text(encoding="utf-8")


def test_shards_from_another_processor_are_verified_within_error(tmp_path, monkeypatch, capsys):
    node = manifest.machine() | {"processor": "a compute node"}
    with monkeypatch.context() as patch:
        patch.setattr(manifest, "machine", lambda: node)
        run_of("fit", small_config("fit", tmp_path), tmp_path / "out").do_shard(1, 1)
    collect(tmp_path / "out", strict=False)
    verify(tmp_path / "out", 1, True)
    assert "differ from the stored run: processor." in " ".join(capsys.readouterr().out.split())


def test_collect_needs_shards(tmp_path):
    with pytest.raises(InputError, match="holds no shards"):
        collect(tmp_path, strict=False)


def test_ranges():
    assert ranges([1, 3, 4, 5, 7, 8]) == "1,3-5,7-8"


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, 16),
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"}, 3),
        ({"SLURM_CPUS_ON_NODE": "64"}, 16),
    ],
)
def test_the_default_cores_are_the_allocation(monkeypatch, environment, expected):
    monkeypatch.setattr("loky.cpu_count", lambda: 16)
    monkeypatch.setattr("os.environ", environment)
    assert cores() == expected
