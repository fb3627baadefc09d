"""A plan whose worker is killed midway. Each worker is a process of its own, so these tests are slow."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from eoc_cli.pool import pool_of
from inference import plan

distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
pytestmark = pytest.mark.statistical

SMALL = {"people": 12, "reports": 12, "replicates": 2, "max_draws": 100}


@pytest.fixture(scope="module")
def unbroken():
    return plan(**SMALL).replicates


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table_and_redoes_nothing(unbroken):
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**local) as cluster, cluster.get_client() as client:
        killed, collected = [], set()

        def kill_a_busy_worker(stage, done, total):
            if done == 1:
                # The scheduler hears a moment later that the finished study was let go.
                # One that has finished since, and is still on its way here, may be lost with its worker.
                for _ in range(200):
                    over = {task["key"] for task in client.get_task_stream()}
                    collected.update(over - {key for key, holders in client.who_has().items() if holders})
                    if collected:
                        break
                    time.sleep(0.05)
                busy = next(address for address, tasks in client.processing().items() if tasks)
                nanny = next(x for x in cluster.workers.values() if x.worker_address == busy)
                psutil.Process(nanny.pid).kill()
                killed.append(busy)

        with distributed.get_task_stream(client) as finished:
            found = plan(**SMALL, executor=client.get_executor(), progress=kill_a_busy_worker)
    pd.testing.assert_frame_equal(found.replicates, unbroken)
    assert killed and collected
    assert sum(task["key"] in collected for task in finished.data) == len(collected)


def test_the_command_goes_on_after_a_worker_is_killed(unbroken, tmp_path):
    flags = [word for name, value in SMALL.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    words = [sys.executable, "-m", "eoc_cli", "plan", "--out", tmp_path, "--workers", "2", *flags]
    settings = {"cwd": Path(__file__).parents[2], "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

    def finished():
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob(".eoc/checkpoints/*.json")}

    with subprocess.Popen(words, **settings) as first:
        while not finished() and first.poll() is None:
            time.sleep(0.02)
        next(x for x in psutil.Process(first.pid).children() if "spawn_main" in " ".join(x.cmdline())).kill()
        _, complaint = first.communicate()
    assert first.returncode == 2 and "A worker stopped" in complaint
    kept = finished()
    again = subprocess.run(words, **settings)
    assert f"({len(kept)} more are finished already)" in again.stdout and kept.items() < finished().items()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "replicates.csv"), unbroken, check_dtype=False)


def test_workers_end_when_the_command_is_killed():
    program = """
import os, time
from eoc_cli.pool import pool_of
with pool_of(2) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    pool.submit(time.sleep, 300).result()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as command:
        assert int(command.stdout.readline()) != command.pid
        command.kill()
        # The workers hold the pipe too, so it closes only when they have gone.
        assert command.communicate(timeout=30)[0] == b""


def test_no_worker_reserves_most_of_a_gpu(monkeypatch):
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE", raising=False)
    with pool_of(2) as pool:
        assert pool.submit(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE").result() == "false"
