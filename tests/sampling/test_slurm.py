"""The recipe of book/cluster.md on a real SLURM of one node, started and stopped here.

SLURM's daemons listen on every interface, so they get a network that has only loopback. As root,
with Debian's slurmctld, slurmd, slurm-client and munge installed:

    LDCORE_TEST_SLURM=1 unshare --net pytest tests/sampling/test_slurm.py
"""

import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("LDCORE_TEST_SLURM"),
        reason="it starts SLURM's daemons; book/cluster.md says how to ask for it",
    ),
]

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=normal Nodes=ALL Default=YES State=UP
"""
SMALLER = {
    "cores=8, processes=8": "cores=2, processes=2, scheduler_options={'host': '127.0.0.1'}",
    '"8GB"': '"2GB"',
    "jobs=4": "jobs=1",
    "[400, 800, 1200, 1600]": "[16, 24]",
    "2_000_000": "6000",
}
COMPARISON = """
local = ld.simulate_flat(ld.models.ErdosRenyi(c=2), [16, 24], 6000, cache=False)
assert [run.values.tolist() for run in runs] == [run.values.tolist() for run in local]
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """The environment in which SLURM's commands find the daemons."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run it under unshare --net"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # With 127.0.0.1 as the only address, the C library resolves no name for SLURM.
    subprocess.run(["ip", "address", "replace", "127.0.0.2/8", "dev", "lo"], check=True)
    folder = tmp_path_factory.mktemp("slurm")
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "LDCORE_CACHE": str(folder)}

    def ask(*command):
        return subprocess.run(command, env=env, capture_output=True, text=True).stdout

    ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    munge = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files]
    daemons = [subprocess.Popen(munge, env=env)]
    try:
        wait_for((folder / "munge.socket").exists)
        daemons += [subprocess.Popen([name, "-D"], env=env) for name in ("slurmctld", "slurmd")]
        wait_for(lambda: "idle" in ask("sinfo"))
        yield env
        ask("scancel", "--partition=normal")
        wait_for(lambda: not ask("squeue", "--noheader"))
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


def recipe():
    page = (Path(__file__).parents[2] / "book" / "cluster.md").read_text("utf-8")
    code = re.search(r"```python\n(from dask_jobqueue.*?)```", page, re.DOTALL)[1]
    for old, new in SMALLER.items():
        assert old in code
        code = code.replace(old, new)
    return code


def run(code, env, folder):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=env, cwd=folder, capture_output=True, text=True, timeout=180)


def test_a_wrong_partition_is_named(slurm, tmp_path):
    impatient = "import warnings, ldcore; warnings.simplefilter('error', ldcore.LdcoreWarning)\n"
    done = run(impatient + recipe().replace('"normal"', '"absent"'), slurm, tmp_path)
    assert "invalid partition" in done.stderr.lower() and "no workers" in done.stderr


def test_the_recipe_gives_the_samples_of_this_machine(slurm, tmp_path):
    done = run(recipe() + COMPARISON, slurm, tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Registered to" in next(tmp_path.glob("slurm-*.out")).read_text("utf-8")
