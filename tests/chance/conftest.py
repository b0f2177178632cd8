import pytest

from tests.front.conftest import ask, run  # noqa: F401


@pytest.fixture
def cluster():
    """Two Dask workers that listen on loopback only."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, processes=False, **loopback) as started:
        yield started
