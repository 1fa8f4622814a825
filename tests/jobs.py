"""A job that a worker process can import."""

import os
import sys
import time


def report_process(work):
    time.sleep(0.02)
    work.warn(work.task.source.name)
    print("a library's chatter")
    if work.task.source.name == "die" and sys.argv[0].endswith("worker.py"):
        os._exit(9)
    return {"process": os.getpid()}
