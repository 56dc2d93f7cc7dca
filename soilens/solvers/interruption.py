"""Let Ctrl-C end a compiled kernel that may run for long.

Python handles a signal only in its main thread, and only between its own instructions. So the main thread hands such a
kernel to another and waits. The kernel reads its budget of iterations at every pass, so taking that away ends it.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

_BUDGET = "max_iterations"
_WAKE_SECONDS = 0.1  # the signal may go to any thread, and would then not end a wait
_WIND_UP_SECONDS = 1.0


class InterruptibleKernel:
    """Stands for Numba's dispatcher of a kernel. A call that passes a record with a budget can be interrupted."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def __call__(self, *arguments: Any) -> Any:
        controls = next(filter(_has_budget, arguments), None)
        # The first call is a small one that compiles, which is Python code and must not be left running.
        is_compiled = bool(getattr(self._dispatcher, "signatures", None))
        if controls is None or not is_compiled or threading.current_thread() is not threading.main_thread():
            return self._dispatcher(*arguments)
        result: Future[Any] = Future()
        thread = threading.Thread(
            target=_call, args=(result, self._dispatcher, arguments), name="soilens-kernel", daemon=True
        )
        try:
            thread.start()
            while not result.done():
                wait([result], _WAKE_SECONDS)
        except BaseException:
            controls[_BUDGET] = 0
            wait([result], _WIND_UP_SECONDS)
            raise
        return result.result()


def _has_budget(argument: object) -> bool:
    return isinstance(argument, np.ndarray) and _BUDGET in (argument.dtype.names or ())


def _call(result: Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        result.set_result(function(*arguments))
    except BaseException as error:
        result.set_exception(error)
