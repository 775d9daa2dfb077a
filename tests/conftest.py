import os
from pathlib import Path

import pytest

# Tests run side by side, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def reference():
    """The folder of public data and peers' results."""
    folder = os.environ.get("REPFLOW_REFERENCE", "")
    if folder and (Path(folder) / "data").is_dir():
        return Path(folder).resolve()
    reason = "needs the public reference data: set REPFLOW_REFERENCE to its folder"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
