"""A real Dask scheduler and workers, in processes of their own, on loopback."""

import json
import math
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

from odered_cli import InputError, loads, sweep
from odered_cli.sweeps import cluster, connection
from tests.sweeps.sweep_helpers import DECAY, PATIENCE, invoke, rows_of, started, wait_for_rows, wait_until

distributed = pytest.importorskip("distributed")

LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(folder, role, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK_ONLY, *map(str, arguments)]
    # By default the scheduler spends half a minute trying to fetch a result from a dead worker.
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"} if role == "scheduler" else {}
    with subprocess.Popen(command, cwd=folder, env=os.environ | impatient, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(folder, address):
    return dask(folder, "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)


@contextmanager
def scheduler(folder):
    def address():
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    with dask(folder, "scheduler", "--port", 0, "--scheduler-file", "scheduler.json") as process:
        yield process, wait_until(address)


def on_cluster(address):
    return sweep(loads(DECAY), {"k": "1:2:1e9"}, scheduler=address, backend="numpy")


def test_a_worker_killed_midway_loses_and_doubles_no_row(decay_file, tmp_path):
    output, vary = tmp_path / "out.csv", ("--vary", "k=1:3:201")
    with ExitStack() as stack:
        _, address = stack.enter_context(scheduler(tmp_path))
        victim, _ = (stack.enter_context(worker(tmp_path, address)) for _ in range(2))
        client = stack.enter_context(distributed.Client(address))
        client.wait_for_workers(2, timeout=PATIENCE)
        process = stack.enter_context(started(decay_file, *vary, "-o", output, "--scheduler", address))
        wait_for_rows(output, 5)
        wait_until(lambda: all(client.processing().values()))
        victim.kill()
        assert len(rows_of(output.read_text())) < 201
        assert "201 completed" in process.communicate(timeout=PATIENCE)[1]
    finals = [float(row["x"]) for row in rows_of(output.read_text())]
    assert finals == pytest.approx([math.exp(-1 - i / 100) for i in range(201)], rel=1e-8)
    assert output.read_text() == invoke(decay_file, *vary).stdout


def test_a_cluster_that_cannot_do_the_work_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0)
    with scheduler(tmp_path) as (scheduler_process, address):
        with pytest.raises(InputError, match="has no workers"):
            next(iter(on_cluster(address)))
        monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", PATIENCE)
        with worker(tmp_path, address) as only_worker:
            with monkeypatch.context() as patch, pytest.raises(InputError, match="runs odered .*, not 0.0.0"):
                patch.setattr(cluster.version, "__version__", "0.0.0")
                next(iter(on_cluster(address)))
            with pytest.raises(InputError, match="has no workers"):
                for _ in on_cluster(address):
                    only_worker.kill()
        monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", PATIENCE)
        with worker(tmp_path, address), pytest.raises(InputError, match="was lost"):
            for _ in on_cluster(address):
                scheduler_process.kill()


@pytest.mark.parametrize("listens_in_silence", [False, True])
def test_an_unreachable_scheduler_is_refused_and_makes_no_file(tmp_path, monkeypatch, listens_in_silence):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved, pytest.raises(InputError, match="no Dask scheduler answers"):
        reserved.bind(("127.0.0.1", 0))
        if listens_in_silence:
            reserved.listen()
        on_cluster(f"tcp://127.0.0.1:{reserved.getsockname()[1]}").write(tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_a_malformed_address_is_refused():
    with socket.socket() as reserved, pytest.raises(InputError, match="cannot use the address"):
        reserved.bind(("127.0.0.1", 0))
        on_cluster(f"http://127.0.0.1:{reserved.getsockname()[1]}").table()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.socket() as reserved, pytest.raises(InputError, match="extra `cluster`"):
        reserved.bind(("127.0.0.1", 0))
        on_cluster(f"tcp://127.0.0.1:{reserved.getsockname()[1]}").table()
