"""Recognise a lack of memory, which each library reports in its own way. Imports nothing heavy."""

import errno
import re

_OUT_OF_MEMORY_MESSAGES = re.compile(
    r"bad_alloc|bad allocation|(failed|unable|cannot|could not|couldn't) (to )?allocate"
    r"|out of memory|[iu]nsufficient memory|not enough memory|memory allocation"
    r"|can't start new thread|can't allocate"  # each thread needs a stack
    r"|failed to map segment|cannot map zero-fill",  # the loader of shared libraries
    re.IGNORECASE,
)


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether this exception, or one that led to it, says that memory ran out."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    return any(map(_says_so, chain))


def _says_so(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY_MESSAGES.search(str(error)))
