import errno

import pytest

from rwe_cli.batch.errors import explain


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        RuntimeError("can't start new thread"),
        RuntimeError("[ONNXRuntimeError] : 6 : RUNTIME_EXCEPTION : Status Message: std::bad_alloc"),
        ImportError("libopenblas.so: failed to map segment from shared object"),
    ],
)
def test_a_lack_of_memory_is_named_whoever_reports_it(error):
    wrapper = ValueError("a library cannot be loaded")
    wrapper.__context__ = error
    assert explain(error).startswith("not enough memory")
    assert explain(wrapper) == explain(error)


def test_any_other_exception_is_to_be_reported():
    assert explain(RuntimeError("no such kernel")).endswith("please report this")
