import gc
import signal

import pytest

from soilens.engine.cluster import local_client


def pytest_configure():
    # By default Python looks for cycles after every 700 new objects, and pytest holds a great many to look through.
    gc.set_threshold(50_000)
    # A shell's background job ignores Ctrl-C, and would pass that on to the processes that tests interrupt.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback. All tests share them, so one that damages a worker starts its own."""
    with local_client(2, dashboard_address="127.0.0.1:0") as found:
        yield found
