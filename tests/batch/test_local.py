import threading
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rwe_cli.batch import local
from rwe_cli.batch.task import Task, Work


def tasks(count):
    return [Task(Path(f"absent/{index}.png")) for index in range(count)]


def granted(tasks, threads):
    return [
        o.fields["threads"]
        for o in local.run(lambda work: {"threads": work.threads}, tasks, threads)
    ]


@settings(max_examples=30)
@given(done=st.lists(st.booleans(), max_size=12), threads=st.integers(1, 6))
def test_outcomes_keep_their_order_and_threads_their_bound(done, threads):
    planned = [Task(Path(f"absent/{index}"), done=skip) for index, skip in enumerate(done)]
    busy = []

    def job(work):
        busy.append(work.threads)
        load = sum(busy)
        time.sleep(0.001)
        busy.remove(work.threads)
        return {"load": load}

    outcomes = list(local.run(job, planned, threads))
    assert [outcome.task for outcome in outcomes] == planned
    assert [outcome.status for outcome in outcomes] == ["skipped" if d else "ok" for d in done]
    assert all(outcome.fields.get("load", 0) <= threads for outcome in outcomes)


def test_small_files_run_side_by_side():
    meeting = threading.Barrier(3, timeout=60)
    outcomes = local.run(lambda _: {"place": meeting.wait()}, tasks(6), 3)
    assert sorted(outcome.fields["place"] for outcome in outcomes) == [0, 0, 1, 1, 2, 2]


def test_few_or_large_files_get_several_threads_each(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(100 << 20)
    assert granted(tasks(1), 8) == [8]
    assert granted(tasks(2), 8) == [4, 4]
    assert granted([Task(tmp_path / "large")] * 9, 8) == [8] * 9


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError(), "not enough memory"), (TypeError("two\nlines"), "(two lines); please report")],
)
def test_any_exception_fails_one_file_in_one_line(error, message):
    def job(work):
        if work.task.source.stem == "1":
            raise error
        return {}

    outcomes = list(local.run(job, tasks(3), 2))
    assert [outcome.status for outcome in outcomes] == ["ok", "failed", "ok"]
    assert outcomes[1].error.startswith("absent/1.png: ")
    assert message in outcomes[1].error


def test_planes_do_not_repeat_a_warning_with_other_figures():
    work = Work(Task(None), threads=1)
    work.warn("grain of 0.41", None, "grain of 0.38", "smeared impulses")
    assert list(work.warnings.values()) == ["grain of 0.41", "smeared impulses"]
