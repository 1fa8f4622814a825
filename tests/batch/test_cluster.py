"""A real scheduler and real worker processes, all started here and all on loopback."""

import json
import os
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zarr
from distributed import Client
from files.helpers import noise
from stacks import movie

from rwe_cli import add_noise, measure_profile
from rwe_cli.batch.cluster import spread
from rwe_cli.batch.errors import Failure

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture
def daemon(spawn, tmp_path):
    """Start a Dask process, in a working folder that is not the client's."""
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    env = {"DASK_TEMPORARY_DIRECTORY": str(elsewhere)}
    return lambda words: spawn(words, module="dask", cwd=elsewhere, env=env, **SILENT)


@pytest.fixture
def two_workers(daemon, scheduler):
    """A client, and the process of each worker by its address."""
    words = f"worker {scheduler[1]} {LOOPBACK} --nthreads 1 --no-nanny --name"
    processes = {it.pid: it for it in (daemon(f"{words} w{n}") for n in (0, 1))}
    with Client(scheduler[1]) as client:
        client.wait_for_workers(2, timeout=300)
        yield client, {address: processes[pid] for address, pid in client.run(os.getpid).items()}


@pytest.fixture
def scheduler(daemon, wait_until, tmp_path):
    process = daemon(f"scheduler {LOOPBACK} --port 0 --scheduler-file card.json")
    card = tmp_path / "elsewhere" / "card.json"
    wait_until(lambda: card.exists() and card.read_text().endswith("}"))
    return process, json.loads(card.read_text())["address"]


def test_a_worker_is_killed_and_every_output_equals_the_local_run_s(
    rwe, spawn, finish, wait_until, two_workers, put, tree, grey
):
    for seed in range(16):
        put(f"in/{seed:02}.png", add_noise(grey, sigma=10, spin=0.2, seed=seed))
    Path("in/bad.png").write_text("not a picture")
    put("bad.png", np.eye(*grey.shape, dtype=bool))
    put("keep.png", np.eye(*grey.shape, 3, dtype=bool))
    flags = "--protect keep.png --defects all "
    flags += "--mask bad.png --strength 0.8 --nodata 3 --dtype float32 --format tif --save-mask"
    rwe(f"denoise in local {flags} local/masks")

    client, workers = two_workers
    address, doomed = client.scheduler.address, min(workers)
    run = spawn(f"denoise in remote {flags} remote/masks --scheduler {address} --json")
    wait_until(lambda: client.processing()[doomed] or run.poll() is not None)
    assert run.poll() is None
    workers[doomed].kill()
    result = finish(run)

    assert [record["status"] for record in result.records] == ["ok"] * 16 + ["failed"]
    assert result.records[0]["output"] == "remote/00.tif"
    assert result.code == 1
    assert "Traceback" not in result.err
    assert {name: data for name, data in tree("remote").items() if ".rwe-" not in name} == tree(
        "local"
    )
    assert len(tree("local/masks")) == 16


def test_two_workers_share_a_zarr_array_and_one_may_be_killed(
    rwe, spawn, finish, wait_until, two_workers, tree, monkeypatch
):
    client, workers = two_workers
    stack = movie()[..., None] // 2 + noise((44, 16, 24, 3), top=20) + noise((24, 1), top=30)
    zarr.create_array("in.zarr", data=stack, chunks=(7, 16, 16, 3))
    flags = "--preset fast --only noise --sigma 8 --stripes columns --color-strength 1.5"
    assert rwe(f"denoise in.zarr local.zarr {flags}").code == 0
    before, flags = tree("in.zarr"), f"{flags} --scheduler {client.scheduler.address}"

    run = spawn(f"denoise in.zarr remote.zarr {flags}")
    wait_until(lambda: all(client.processing().values()) or run.poll() is not None)
    assert run.poll() is None
    workers[min(workers)].kill()
    assert finish(run).code == 0
    assert tree("remote.zarr") == tree("local.zarr") != before == tree("in.zarr")

    def interrupted(client, threads, task, jobs):
        counts.append(len(jobs))
        spread(client, threads, task, jobs[:1])
        if jobs[1:]:
            raise Failure("the scheduler went away")

    counts = []
    monkeypatch.setattr("rwe_cli.batch.cluster.spread", interrupted)
    assert "went away" in rwe(f"denoise in.zarr again.zarr {flags}").error(1)
    assert not Path("again.zarr").exists()
    assert rwe(f"denoise in.zarr again.zarr {flags} --skip-existing").code == 0
    assert (counts, tree("again.zarr")) == ([2, 1], tree("local.zarr"))
    assert not list(Path().glob(".rwe-*"))


def test_workers_get_the_profile_for_files_and_for_blocks(rwe, daemon, scheduler, tree):
    daemon(f"worker {scheduler[1]} {LOOPBACK} --nthreads 1 --no-nanny")
    measure_profile(noise((2, 64, 64), top=40), calibrate="repeats").save("noise.json")
    Path("in").mkdir()
    np.save("in/stack.npy", movie())
    for name, flags in ("local", ""), ("remote", f"--scheduler {scheduler[1]}"):
        for inputs in f"in {name}", f"in/stack.npy {name}/blocks.npy":
            assert rwe(f"denoise {inputs} --preset fast --profile noise.json {flags}").code == 0
    assert tree("remote") == tree("local")
    assert not np.array_equal(np.load("remote/blocks.npy"), movie())


@pytest.mark.parametrize(("listening", "cause"), [(False, "refused"), (True, "no answer")])
def test_an_unreachable_scheduler_is_one_line(rwe, put, grey, monkeypatch, listening, cause):
    monkeypatch.setattr("rwe_cli.batch.cluster._TIMEOUT", 0.5)
    put("in/a.png", grey)
    with socket.socket() as reserved:  # bound, so that it is ours, but never answering
        reserved.bind(("127.0.0.1", 0))
        if listening:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        line = rwe(f"denoise in out --scheduler {address}").error(1)
    assert f"cannot reach the scheduler at {address}" in line
    assert cause in line
    assert not Path("out").exists()


def test_a_scheduler_without_workers_is_waited_on_until_it_dies(
    spawn, finish, scheduler, put, grey
):
    put("in.png", grey)
    process, address = scheduler
    run = spawn(f"denoise in.png out.png --scheduler {address}")
    assert b"waiting for a worker" in run.stderr.readline()
    process.kill()
    assert "scheduler" in finish(run).error(1)
