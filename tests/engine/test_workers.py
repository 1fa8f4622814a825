import threading

import pytest

from rwe_cli.engine.workers import Workers


def test_results_keep_their_order_and_threads_their_number():
    with Workers(3) as workers:
        found = workers.map(lambda i: (i * i, threading.get_ident()), range(200))
    assert [square for square, _ in found] == [i * i for i in range(200)]
    assert len({thread for _, thread in found}) <= 3


def test_a_failure_in_another_thread_reaches_the_caller():
    caller, meeting = threading.get_ident(), threading.Barrier(2)

    def job(_):
        meeting.wait(60)
        if threading.get_ident() != caller:
            raise KeyError("lost")

    with Workers(2) as workers, pytest.raises(KeyError, match="lost"):
        workers.map(job, range(2))
