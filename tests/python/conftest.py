"""These tests run against an installed rmec: build/in-stage runs them against the staged one."""
import pytest

from support import Archives


@pytest.fixture
def archives(tmp_path):
    """A file of three and a half segments, encoded at 10+4."""
    return Archives(tmp_path, "10+4", 35000)
