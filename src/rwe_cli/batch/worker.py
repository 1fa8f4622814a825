"""A process of a `Crew`. It reads a job and then tasks, all pickled, and answers each in turn.

It ends when its input does, so it does not outlive its parent, however that ends.
"""

import gc
import os
import pickle
import signal
import sys
import threading
from typing import NoReturn

from rwe_cli.batch.task import Job, Task, attempt
from rwe_cli.files import discard_partial_files


def serve() -> NoReturn:
    for number in signal.SIGINT, signal.SIGTERM:  # the parent decides
        signal.signal(number, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an answer

    def answer(message: object) -> None:
        answers.write(pickle.dumps(message))
        answers.flush()

    def work(job: Job, task: Task, threads: int) -> None:
        try:
            answer(attempt(job, task, threads))
        except BaseException:
            _leave()

    try:
        gc.disable()  # the job's imports make many objects and no garbage
        job = pickle.load(sys.stdin.buffer)
        gc.freeze()
        gc.enable()
        answer(None)
        while True:
            threading.Thread(target=work, args=(job, *pickle.load(sys.stdin.buffer))).start()
    finally:
        _leave()


def _leave() -> NoReturn:
    discard_partial_files()
    os._exit(0)


if __name__ == "__main__":
    serve()
