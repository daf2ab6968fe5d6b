import os
import signal
import threading
import time

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from tests.series import detect, fleet, loop
from xrcycles.cli.command import main

GIVEN = {"epsilon": 0.3, "delta": 0.4}
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Running on a single")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        # Even without a dashboard the scheduler serves HTTP, by default on one fixed port.
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("method", [2, "auto"])
def test_a_cluster_gives_the_same_result(client, method):
    for data, size in ((fleet(6), "40kB"), (loop(3000, noise=0.03), "50kB")):
        with dask.config.set({"array.chunk-size": size}):
            with dask.config.set(scheduler="threads"):
                expected = detect(data.chunk(time=200), method).cycles.trim()
            with dask.config.set({"array.rechunk.method": "p2p"}):
                shuffled = data.chunk(sensor=1).chunk(sensor=-1, time=200)
            for lazy in (shuffled, data.chunk(time=200).persist()):
                found = detect(lazy, method).cycles.trim()
                # The workers' BLAS has one thread, which may round "auto" differently.
                rounded = ["birth", "death"] if method == "auto" else []
                xr.testing.assert_identical(found.drop_vars(rounded), expected.drop_vars(rounded))
                xr.testing.assert_allclose(found[rounded], expected[rounded], atol=1e-5)


def test_the_command_runs_on_a_cluster(client, tmp_path, monkeypatch, capsys):
    fleet().to_netcdf(tmp_path / "in.nc")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    paths = [str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc")]
    assert (
        main(["detect", *paths, "--state-dim=sensor", "--scheduler", client.scheduler.address]) == 0
    )
    assert "100%" in capsys.readouterr().err
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), detect(fleet()))


@pytest.mark.parametrize("size", ["1MB", "10kB"])
def test_a_killed_worker_loses_nothing(client, tmp_path, size):
    started, go_on = tmp_path / "started", tmp_path / "go on"

    def held(block, block_id=None):
        if block_id[0] == 5:
            started.touch()
            while not go_on.exists():
                time.sleep(0.02)
        return block

    def close_one():
        while not started.exists():
            time.sleep(0.02)
        busiest = max((holding := client.has_what()), key=lambda worker: len(holding[worker]))
        (nanny,) = (w for w in client.cluster.workers.values() if w.worker_address == busiest)
        os.kill(nanny.pid, signal.SIGKILL)
        go_on.touch()

    client.wait_for_workers(2)
    data = fleet(8).chunk(machine=1, time=300)
    slowed = data.copy(data=data.data.map_blocks(held, meta=data.data._meta))
    closer = threading.Thread(target=close_one, daemon=True)
    before = set(client.nthreads())
    closer.start()
    with dask.config.set({"array.chunk-size": size}):
        found = detect(slowed, 1, **GIVEN).cycles.trim()
    closer.join()
    assert before - set(client.nthreads())
    xr.testing.assert_identical(found, detect(fleet(8), 1, **GIVEN))
