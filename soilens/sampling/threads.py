"""Linear algebra on one thread, since its rounding depends on the number of threads and results must not."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_inside = 0  # the blocks that have been entered and not left


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit linear algebra to one thread, within a block or a decorated function.

    The limit is the whole process's, so it holds until the last thread leaves.
    """
    global _inside
    with _lock:
        if not _inside:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be loaded to be found)

    return ThreadpoolController()
