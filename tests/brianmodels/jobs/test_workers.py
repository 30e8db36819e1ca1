import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from allen_fits import fit_cells
from allen_fits.fitting.cells import _distinct_names
from brianmodels import BrianModelsError, Workers
from brianmodels.analysis.intervals import half_interval, share_interval
from brianmodels.jobs import cluster
from brianmodels.jobs.job import Job, attempt
from protocols.mnist import Dataset, sweep_networks


def jobs_of(numbers):
    def work(data, number):
        if number == "die":
            os._exit(1)
        return {"square": number**2 + data, "process": os.getpid()}

    return [Job(f"job {number}", work, {"number": number}, 100) for number in numbers]


@pytest.mark.slow
def test_a_failed_job_loses_no_other_and_finished_ones_are_kept(tmp_path):
    workers = Workers(out=tmp_path, processes=1)
    with pytest.warns(UserWarning) as said:
        first = workers.run(jobs_of([1, "die", 2, "text", 3]))
    assert [o.result and o.result["square"] for o in first] == [101, None, 104, None, 109]
    assert "job die failed: Its process died" in str(said[0].message)
    assert "TypeError" in first[3].error
    again = workers.run(jobs_of([3, 2, 1, 4]))
    assert again[:3] == first[::-2]
    assert again[3].result["process"] not in (first[0].result["process"], os.getpid())
    with pytest.raises(BrianModelsError, match="other jobs"):
        workers.run(jobs_of([1]))
    assert Workers(out=tmp_path, overwrite=True).run(jobs_of([1])) == first[:1]
    (tmp_path / f"jobs/{jobs_of([1])[0].key}.json").write_text("")
    with pytest.warns(UserWarning, match="runs again"):
        assert workers.run(jobs_of([1]))[0].result["square"] == 101


@pytest.mark.slow
def test_a_worker_ends_with_its_parent(tmp_path):
    script = """
        import os, time
        from brianmodels.jobs.job import Job
        from brianmodels.jobs.running import Workers
        def orphaned(data):
            os.kill(data, 9)
            time.sleep(20)
            open("outlived", "w")
        Workers().run([Job("", orphaned, {}, os.getpid())])
    """
    # The pipes close only once the worker has ended.
    ended = subprocess.run(
        [sys.executable, "-c", dedent(script)], cwd=tmp_path, capture_output=True
    )
    assert (abs(ended.returncode), list(tmp_path.iterdir())) == (9, [])


def test_files_of_one_name_are_told_apart_in_any_order():
    paths = list(map(Path, ["a/x/cell.nwb", "b/x/cell.nwb", "a/other.abf"]))
    expected = dict(zip(paths, ["a_x_cell_nwb", "b_x_cell_nwb", "other"], strict=True))
    assert _distinct_names(paths) == _distinct_names(paths[::-1]) == expected


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drives")
def test_files_of_one_name_may_be_on_two_drives():
    paths = [Path("C:/cell.nwb"), Path("D:/cell.nwb")]
    assert list(_distinct_names(paths).values()) == ["C_cell_nwb", "D_cell_nwb"]


def test_a_sweep_of_format_1_still_opens(tmp_path):
    """These two files stand for those that users have."""
    settings = {
        "format": "brianmodels sweep",
        "version": 1,
        "settings": {"jobs": ["66e31a5db85986634512"]},
    }
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs/66e31a5db85986634512.json").write_text('{"name": "job 7", "result": "kept"}')
    assert Workers(out=tmp_path).run(jobs_of([7]))[0].result == "kept"


def test_mistakes_are_named(tmp_path, monkeypatch):
    (tmp_path / "thesis.txt").touch()
    with pytest.raises(BrianModelsError, match="holds other files"):
        Workers(out=tmp_path).run(jobs_of([1]))
    assert "not 0.0.1" in attempt(print, None, {}, "0.0.1").error
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(BrianModelsError, match="No Dask scheduler answers"):
            Workers(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}").run(jobs_of([1]))


@given(st.lists(st.floats(0, 1), min_size=2, max_size=9).filter(lambda v: np.ptp(v) > 1e-3))
def test_the_interval_is_students(values):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert half_interval(values) == pytest.approx((high - low) / 2)


def test_the_intervals_are_students_and_wilsons():
    assert half_interval([1, 2, 3]) == pytest.approx(4.303 / 3**0.5, abs=1e-3)
    # Wilson's ends are the roots of (81/263 - p)**2 = 1.96**2 * p * (1 - p) / 263.
    assert share_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


@pytest.fixture
def dask_cluster(tmp_path):
    """A scheduler and two workers on loopback. Each worker has a folder and a cache of its own."""
    from distributed import Client

    with ExitStack() as stack:

        def start(name, *arguments):
            (folder := tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            own = os.environ | {"BRIANMODELS_CACHE": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=own, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
        flags = ["--scheduler-file", file, "--no-nanny", "--nthreads", "1"]
        workers = [start(name, "worker", *flags) for name in ("one", "two")]
        deadline = time.monotonic() + 120
        while not file.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert file.exists()
        client = stack.enter_context(Client(scheduler_file=str(file), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(dask_cluster, bars, tmp_path):
    client, processes = dask_cluster
    data = Dataset((bars["x_train"], bars["y_train"]), (bars["x_test"], bars["y_test"]))

    def kill_one(stage, done, total):
        if done == 2:
            assert sum(map(len, client.processing().values())) > 1
            processes[0].kill()

    def results(**where):
        grid = sweep_networks(data, neurons=[6, 12], images=2000, seeds=5, workers=Workers(**where))
        return [{**run, "train_seconds": None} for run in grid.runs]

    remote = results(scheduler=client.scheduler.address, progress=kill_one)
    assert len(client.nthreads()) == 1
    assert list((tmp_path / "two/kernels").glob("*.so"))
    assert len(remote) == 10
    assert remote == results(processes=1)

    # The user's own client, and a file that the worker gets only as bytes.
    (tmp_path / "cell.csv").write_text("t (ms),v (mV),I (pA)\n0,-70,0\n1,-70,5\n")
    with (
        pytest.warns(UserWarning),
        pytest.raises(BrianModelsError, match=r"cell\.csv has 0 spikes"),
    ):
        fit_cells([tmp_path / "cell.csv"], workers=Workers(scheduler=client))
    assert client.status == "running"


def test_two_functions_with_the_same_arguments_do_not_share_a_result():
    jobs = [Job("first", lambda _: 1, {}), Job("second", lambda _: 2, {})]
    with pytest.raises(BrianModelsError, match="'first' and 'second' call different functions"):
        Workers(processes=1).run(jobs)
