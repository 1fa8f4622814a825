"""Long runs, whose tasks go to worker processes."""

import os
import signal
import sys
from multiprocessing import resource_tracker, spawn
from pathlib import Path

import psutil
import pytest
from jobs import report_process

from rwe_cli import add_noise
from rwe_cli.batch import local, pool
from rwe_cli.batch.task import Task


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(pool, "_WORTH_SECONDS", 0)


def tasks(*names):
    return [Task(Path(name)) for name in names]


def processes(outcomes):
    return {outcome.fields["process"] for outcome in outcomes}


def is_alive(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_short_run_starts_no_process():
    assert processes(local.run(report_process, tasks(*"abc"), 2)) == {os.getpid()}


def test_a_long_run_has_a_process_for_each_thread_and_leaves_none(eager):
    planned = tasks(*"abcdefghijkl")
    outcomes = list(local.run(report_process, planned, 3))
    others = processes(outcomes) - {os.getpid()}
    assert all(outcome.task is task for outcome, task in zip(outcomes, planned, strict=True))
    assert all(outcome.warnings == (outcome.task.source.name,) for outcome in outcomes)
    assert 1 <= len(others) <= 2
    assert not any(map(is_alive, others))


def test_a_process_that_dies_fails_one_file(eager):
    outcomes = list(local.run(report_process, tasks(*["die"] * 12), 2))
    errors = {outcome.error for outcome in outcomes}
    assert len(outcomes) == 12
    assert errors == {
        None,
        "die: its process died, perhaps for lack of memory; try fewer --threads",
    }


def test_threads_serve_where_no_process_starts(eager, monkeypatch):
    resource_tracker.ensure_running()
    monkeypatch.setattr(spawn, "get_executable", lambda: b"/absent/python")
    assert processes(local.run(report_process, tasks(*"abcdefgh"), 2)) == {os.getpid()}


def test_a_module_in_the_working_folder_is_not_run(eager, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    Path("signal.py").write_text("raise SystemExit")
    assert len(processes(local.run(report_process, tasks(*"abcdefghijkl"), 2))) == 2


def test_a_descriptor_of_this_process_is_read_by_it(eager):
    assert processes(local.run(report_process, tasks(*["/dev/fd/7"] * 8), 2)) == {os.getpid()}


@pytest.mark.parametrize(
    "command",
    [
        "denoise in out",
        "add-noise in out --sigma 5 --seed 1",
        "estimate in",
        "evaluate in in",
        "evaluate in/0.png in",
        "evaluate - in",
    ],
)
def test_every_command_gives_what_it_gives_on_one_thread(eager, rwe, put, tree, grey, command):
    for seed in range(10):
        last = put(f"in/{seed}.png", add_noise(grey, sigma=10, spin=0.1, seed=seed))

    def results(threads):
        result = rwe(f"{command} --json --threads {threads}", stdin=last.read_bytes())
        assert result.code == 0, result.err
        return [record | {"seconds": None} for record in result.records], tree()

    assert results(1) == results(2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_their_parent(spawn, put, grey, wait_until, number):
    source = put("in/0.png", add_noise(grey.repeat(4, 0).repeat(4, 1), sigma=10, seed=0))
    for index in range(1, 2000):
        os.link(source, f"in/{index}.png")
    parent, workers = spawn("denoise in out --threads 2 --quiet"), set()

    def has_workers():
        workers.update(child.pid for child in psutil.Process(parent.pid).children())
        return workers and len(list(Path("out").iterdir())) > 20

    wait_until(has_workers)
    parent.send_signal(number)
    parent.wait()
    wait_until(lambda: not any(map(is_alive, workers)))
    assert number == signal.SIGKILL or not list(Path("out").glob(".*"))
    assert parent.stderr.read() == (b"rwe: interrupted\n" if number == signal.SIGINT else b"")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists its semaphores")
def test_a_hangup_leaves_no_semaphore(spawn, put, grey, wait_until):
    source = put("in/0.png", grey.repeat(8, 0).repeat(8, 1))
    for index in range(1, 2000):
        os.link(source, f"in/{index}.png")
    parent = spawn("add-noise in out --sigma 5 --threads 2 --quiet", start_new_session=True)
    held = set()

    def has_a_worker():
        maps = Path(f"/proc/{parent.pid}/maps").read_text().splitlines()
        held.update(int(line.split()[4]) for line in maps if "/dev/shm/sem." in line)
        return held and len(psutil.Process(parent.pid).children()) > 1

    wait_until(has_a_worker)
    children = [child.pid for child in psutil.Process(parent.pid).children()]
    os.killpg(parent.pid, signal.SIGHUP)  # as when its terminal is closed
    assert parent.wait() == 128 + signal.SIGHUP
    wait_until(lambda: not any(map(is_alive, children)))
    assert held.isdisjoint(entry.inode() for entry in os.scandir("/dev/shm"))
