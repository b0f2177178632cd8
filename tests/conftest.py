import os
from pathlib import Path

# Tests run side by side on small matrices, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real networks; tests that need it skip without NETQUELL_DATA."""
    folder = os.environ.get("NETQUELL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("NETQUELL_DATA does not name the folder of real networks")
    return Path(folder)
