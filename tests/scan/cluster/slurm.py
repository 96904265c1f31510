"""A throwaway SLURM of one node, in a network namespace of its own, out of reach from outside."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support import wait_for

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip")


def is_available():
    if os.geteuid() != 0 or not all(map(shutil.which, TOOLS)):
        return False
    return subprocess.run(["unshare", "--net", "--uts", "true"], capture_output=True).returncode == 0


class Slurm:
    def __init__(self, holder, folder):
        self.prefix = ["nsenter", "--target", str(holder.pid), "--net", "--uts"]
        self.environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

    def start(self, *command, **options):
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
        return subprocess.Popen([*self.prefix, *map(str, command)], env=self.environment, text=True, **merged)

    def run(self, *command):
        return self.start(*command).communicate(timeout=120)[0]

    def jobs(self, states="PENDING,RUNNING"):
        return self.run("squeue", "--noheader", "--format=%i", f"--states={states}").split()


def _configuration(folder):
    settings = {
        "ClusterName": "popflow",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        # No control groups and no accounting, which a container does not offer.
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "JobAcctGatherType": "jobacct_gather/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "SlurmdParameters": "config_overrides",
        "ReturnToService": 2,
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000",
        "PartitionName": "all Nodes=localhost Default=YES State=UP",
    }
    return "".join(f"{key}={value}\n" for key, value in settings.items())


@contextmanager
def running_slurm():
    with ExitStack() as stack:

        def keep(process):
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(_configuration(folder))
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o400)

        # The second interface is there because some resolvers answer nothing on a host with loopback alone.
        network = (
            "hostname localhost && ip link set lo up && ip link add one type veth peer name two && "
            "ip address add 10.77.0.1/24 dev one && ip link set one up && ip link set two up && "
            "echo up && exec cat"
        )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = keep(
            subprocess.Popen(["unshare", "--net", "--uts", "sh", "-c", network], text=True, **pipes)
        )
        assert holder.stdout.readline() == "up\n"

        slurm, log = Slurm(holder, folder), stack.enter_context((folder / "daemons.log").open("w"))
        files = {
            "key-file": "munge.key",
            "socket": "munge.socket",
            "pid-file": "munge.pid",
            "seed-file": "munge.seed",
        }
        keep(
            slurm.start(
                "munged",
                "--foreground",
                "--force",
                *(f"--{k}={folder / v}" for k, v in files.items()),
                stdout=log,
            )
        )
        wait_for((folder / "munge.socket").exists, "munge", 30)
        keep(slurm.start("slurmctld", "-D", stdout=log))
        keep(slurm.start("slurmd", "-D", "-N", "localhost", stdout=log))
        wait_for(lambda: slurm.run("sinfo", "--noheader", "--format=%t").strip() == "idle", "SLURM", 60)
        stack.callback(slurm.run, "scancel", "--me")
        yield slurm
