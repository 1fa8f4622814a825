"""A real scheduler and real worker processes, all started here and all on loopback."""

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest
from distributed import Client

from rwe_cli import add_noise

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def test_a_worker_is_killed_and_every_output_equals_the_local_run_s(
    rwe, spawn, finish, wait_until, put, tree, grey, tmp_path
):
    for seed in range(16):
        put(f"in/{seed:02}.png", add_noise(grey, sigma=10, spin=0.2, seed=seed))
    Path("in/bad.png").write_text("not a picture")
    rwe("denoise in local")

    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    daemon = {"cwd": elsewhere, "env": {"DASK_TEMPORARY_DIRECTORY": str(elsewhere)}} | SILENT
    spawn(f"scheduler {LOOPBACK} --port 0 --scheduler-file s.json", module="dask", **daemon)
    card = elsewhere / "s.json"
    wait_until(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]
    words = f"worker {address} {LOOPBACK} --nthreads 1 --no-nanny --name"
    workers = [spawn(f"{words} w{n}", module="dask", **daemon) for n in (0, 1)]

    with Client(address) as client:
        client.wait_for_workers(2, timeout=300)
        doomed = next(a for a, pid in client.run(os.getpid).items() if pid == workers[0].pid)
        run = spawn(f"denoise in remote --scheduler {address} --json")
        wait_until(lambda: client.processing()[doomed] or run.poll() is not None)
        assert run.poll() is None
        workers[0].kill()
    result = finish(run)

    assert [record["status"] for record in result.records] == ["ok"] * 16 + ["failed"]
    assert result.records[0]["output"] == "remote/00.png"
    assert result.code == 1
    assert "Traceback" not in result.err
    assert {name: data for name, data in tree("remote").items() if name[0] != "."} == tree("local")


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
