import os
from pathlib import Path

import pytest

# A cache of the tests' own, kept between runs so that the solvers compile once.
os.environ["ODERED_CACHE_DIR"] = str(Path(__file__).parent.parent / ".pytest_cache" / "odered")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(params=["numpy", "compiled"])
def backend(request):
    return request.param
