import errno
import fcntl
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from popflow import locks
from popflow.errors import PopflowError
from popflow.locks import locked

HOLDER = """
import errno, fcntl, pathlib, sys
from popflow.locks import locked
def absent(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")
if sys.argv[2] == "claims":
    fcntl.flock = absent
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def fail_flock(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=["flock", "claims"])
def method(request, monkeypatch):
    if request.param == "claims":
        fail_flock(monkeypatch, errno.ENOSYS)
    return request.param


def test_one_holds_the_lock_at_a_time_whatever_file_was_left_there(method, tmp_path):
    (tmp_path / "lock").write_text("left over")
    counter = tmp_path / "counter"
    counter.write_text("0")

    def add_one(_):
        with locked(tmp_path / "lock"):
            count = int(counter.read_text())
            time.sleep(0.002)
            counter.write_text(str(count + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(40)))
    assert counter.read_text() == "40"


def test_a_lock_is_waited_for_until_its_holder_is_killed(method, tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path / "lock", method]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with locked(tmp_path / "lock", on_wait=holder.kill):
            assert holder.wait(30) == -9


def test_a_claim_from_another_machine_is_named_and_expires(tmp_path, monkeypatch, capsys):
    fail_flock(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(locks, "_SECONDS_BEFORE_NAMING_THE_LOCK", 0)
    claim = tmp_path / "lock.claims" / "node7@4242@0"
    claim.parent.mkdir()
    claim.touch()
    with locked(tmp_path / "lock", on_wait=lambda: os.utime(claim, (time.time() - 100,) * 2)):
        assert not claim.exists()
    assert f"{tmp_path / 'lock'}, held by process 4242 on node7" in capsys.readouterr().err


def test_a_holder_keeps_its_claim_fresh(tmp_path, monkeypatch):
    fail_flock(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(locks, "_SECONDS_BETWEEN_RENEWALS", 0.01)
    renewed = threading.Event()
    monkeypatch.setattr(os, "utime", lambda path, *_: path.stat() and renewed.set())
    with locked(tmp_path / "lock"):
        assert renewed.wait(30)


def test_a_failing_lock_service_gives_the_path_and_advice(tmp_path, monkeypatch):
    fail_flock(monkeypatch, errno.ENOLCK)
    with (
        pytest.raises(PopflowError, match=f"cannot lock {tmp_path}/lock: No locks.*--out"),
        locked(tmp_path / "lock"),
    ):
        pass
