"""`--slurm`, on a real one-node cluster that lives in a temporary folder, on loopback."""

import getpass
import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from nof1iv_cli.cli.commands import submit
from tests.support import complete, finished_tasks, run_of, small_config, tables_in, wait_for

AWKWARD = "it's $(touch pwned); 100%j `touch pwned` back\\slash"
SETTINGS = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
MailProg=/bin/true
MaxArraySize=4
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=1 RealMemory=4000
PartitionName=short Nodes=node Default=YES State=UP
PartitionName=old Nodes=node State=DOWN
"""


def free_ports(n):
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(n)]
        return [one.getsockname()[1] for one in sockets]


@pytest.fixture
def slurm(tool, monkeypatch):
    """Gives a function that runs a Slurm command."""
    munged, slurmctld, slurmd = map(tool, ("munged", "slurmctld", "slurmd"))

    def ask(*command):
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    with ExitStack() as stack:
        # pytest's own folders are too deep for a socket's path.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        log = stack.enter_context((home / "daemons.log").open("w"))

        def daemon(*command):
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=home)
            stack.callback(process.wait)
            stack.callback(process.terminate)

        for name in ("state", "spool"):
            (home / name).mkdir()
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        host, user = socket.gethostname().partition(".")[0], getpass.getuser()
        text = SETTINGS.format(home=home, host=host, user=user, ports=free_ports(2))
        (home / "slurm.conf").write_text(text)
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        daemon(munged, "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists)
        daemon(slurmctld, "-D")
        daemon(slurmd, "-D", "-N", "node")
        wait_for(lambda: ask("sinfo", "-h", "-o", "%t") == "idle", seconds=60, pause=0.5)
        stack.callback(ask, "scancel", "--user", user)
        yield ask


@pytest.mark.slow
def test_a_cancelled_task_is_made_good_by_a_second_submission(slurm, nof1iv, tmp_path):
    config, out = small_config("study", tmp_path), tmp_path / AWKWARD
    command = ("study", config, "--out", out, "--slurm", "--array-size", 6)
    command += ("--partition", "short", "--time", "10:00", "--memory", "1G")

    def run_queue():
        slurm("scontrol", "update", "PartitionName=short", "State=UP")
        wait_for(lambda: not slurm("squeue", "-h"), seconds=300, pause=0.5)

    # Jobs queue but do not start, so the cancellation cannot come too late.
    slurm("scontrol", "update", "PartitionName=short", "State=DOWN")
    first = nof1iv(*command)
    assert "caps an array at 3" in first.stderr
    assert slurm("squeue", "-h", "-r", "-o", "%l %m").splitlines() == ["10:00 1G"] * 4
    slurm("scancel", first.stdout.split()[2].rstrip(":") + "_2")
    run_queue()
    (log,) = (out / "slurm-logs").glob("collect-*.log")
    assert "shards of study: 2 (of 3)" in log.read_text()
    assert not (out / "summary.csv").exists()
    kept = {path: path.stat().st_ino for path in finished_tasks(out)}

    assert "1 shard of 3" in nof1iv(*command).stdout
    run_queue()
    complete("study", config, tmp_path / "whole")
    assert tables_in(out) == tables_in(tmp_path / "whole")
    assert len(kept) == 4
    assert kept == {path: path.stat().st_ino for path in kept}
    assert "nothing to submit" in nof1iv(*command).stderr
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.slow
def test_our_requests_win_once_and_a_restart_redoes_all(slurm, nof1iv, tmp_path):
    config, out = small_config("fit", tmp_path), tmp_path / "100%j"
    complete("fit", config, out)
    before = (out / "odds_ratios.csv").stat().st_ino, tables_in(out)
    command = ("fit", config, "--out", out, "--slurm", "--array-size", 1, "--memory", "1G")
    command += ("--partition", "short", "--time", "10:00", "--account", "new")
    inherited = {"SBATCH_ACCOUNT": "old", "SBATCH_PARTITION": "old", "SBATCH_TIMELIMIT": "99"}
    inherited |= {"SBATCH_MEM_PER_CPU": "3G", "SBATCH_ARRAY_INX": "1-3", "SQUEUE_STATES": "R"}
    inherited |= {"SBATCH_EXPORT": "NONE", "NOF1IV_CACHE": "my cache"}

    slurm("scontrol", "update", "PartitionName=short", "State=DOWN")
    nof1iv(*command, "--restart", env=inherited, cwd=tmp_path)
    assert (
        slurm("squeue", "-h", "-r", "-o", "%a %P %l %m").splitlines() == ["new short 10:00 1G"] * 2
    )
    jobs = sorted(slurm("squeue", "-h", "-o", "%F").split())
    for job in jobs:
        script = slurm("scontrol", "write", "batch_script", job, "-")
        assert f"export NOF1IV_CACHE='{tmp_path}/my cache'" in script
    assert f"as jobs {', '.join(jobs)}" in nof1iv(*command, env=inherited).stderr
    assert f"scancel {' '.join(jobs)}" in nof1iv(*command, "--restart", code=1).stderr
    assert sorted(slurm("squeue", "-h", "-o", "%F").split()) == jobs

    slurm("scontrol", "update", "PartitionName=short", "State=UP")
    wait_for(lambda: not slurm("squeue", "-h"), seconds=300, pause=0.5)
    assert (out / "odds_ratios.csv").stat().st_ino != before[0]
    assert tables_in(out) == before[1]
    assert len(list((out / "slurm-logs").iterdir())) == 2
    assert run_of("fit", config, out).is_published()


def test_the_cluster_that_took_the_array_is_asked_about_it(tmp_path, monkeypatch, capsys):
    """One node cannot be several clusters, so stand-ins answer as Slurm's manual says."""
    for name, answer in (("sbatch", "A filter's remark\\n41;north"), ("squeue", "nof1iv-fit")):
        (tmp_path / name).write_text(
            f'#!/bin/sh\necho "$@" >> {tmp_path}/{name}.log\nprintf "{answer}\\n"\n'
        )
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = run_of("fit", small_config("fit", tmp_path), tmp_path / "out")
    for _ in range(2):
        submit(run, cores=1, strict=False, restart=False, only_print=False)
    array, collector = (tmp_path / "sbatch.log").read_text().splitlines()
    assert "--clusters" not in array
    assert collector.endswith("--dependency=afterany:41 --clusters=north")
    assert "--clusters=north" in (tmp_path / "squeue.log").read_text()
    assert "scancel --clusters=north 41" in capsys.readouterr().err


def test_the_printed_script_runs_and_takes_no_text_for_code(nof1iv, tmp_path):
    config, out = small_config("fit", tmp_path), tmp_path / f"{AWKWARD}\n#SBATCH --x\ntouch pwned"
    # With no Slurm on the path, no cluster is asked for its array cap.
    options = ("--out", out, "--print-script", "--array-size", 1, "--account", "lab")
    done = nof1iv("fit", config, *options, env={"PATH": str(tmp_path), "SBATCH_ACCOUNT": "old"})
    script = done.stdout
    assert "unset SBATCH_ACCOUNT" in done.stderr
    assert "#SBATCH --account=lab\n" in script
    environment = {**os.environ, "SLURM_ARRAY_TASK_ID": "1"}
    subprocess.run(["sh"], input=script, text=True, env=environment, cwd=tmp_path, check=True)
    nof1iv("collect", out)
    assert (out / "odds_ratios.csv").exists()
    assert not list(tmp_path.rglob("pwned"))


def test_without_slurm_the_remedy_is_named(nof1iv, tmp_path):
    done = nof1iv(
        "fit", small_config("fit", tmp_path), "--slurm", env={"PATH": str(tmp_path)}, code=1
    )
    assert "sbatch was not found" in done.stderr
