"""What can go wrong with a run, and how it is put into one line. Imports nothing heavy."""

import os
import sys

from rwe_cli.engine.model.options import OptionError
from rwe_cli.memory import is_out_of_memory


class PlanError(Exception):
    """The names and flags given cannot be carried out together. Nothing has been done."""


class Failure(Exception):
    """Why some work cannot be done, naming the file or the address at fault."""


def explain(error: BaseException) -> str:
    """Return the cause of an exception, in one line."""
    if isinstance(error, Failure | PlanError):
        return str(error)
    if isinstance(error, OptionError):
        return f"--{error.option.replace('_', '-')} {error.problem}"
    nets = sys.modules.get("rwe_cli.engine.nets.runtime")  # only what is loaded can have raised
    if nets and isinstance(error, nets.WeightsError):
        return str(error)
    if is_out_of_memory(error):
        return "not enough memory; try fewer --threads or a larger machine"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.lower()
    place, trace = "", error.__traceback__
    while trace:
        place = f" in {os.path.basename(trace.tb_frame.f_code.co_filename)}, line {trace.tb_lineno}"
        trace = trace.tb_next
    message = " ".join(str(error).split())[:300]
    return f"unexpected {type(error).__name__}{place} ({message}); please report this"


def printable(text: str) -> str:
    """Spell out line breaks, terminal escapes and undecodable bytes, which a file name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
