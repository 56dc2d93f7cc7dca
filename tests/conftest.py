import pytest

from soilens.engine.cluster import local_client


@pytest.fixture(scope="module")
def client():
    """Two worker processes on loopback."""
    with local_client(2, dashboard_address="127.0.0.1:0") as found:
        yield found
