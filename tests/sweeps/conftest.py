import pytest

from tests.sweeps.sweep_helpers import DECAY


@pytest.fixture
def decay_file(tmp_path):
    path = tmp_path / "decay.yaml"
    path.write_text(DECAY)
    return path
