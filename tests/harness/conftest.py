import pytest

from tests.harness.builders import planted_methods


@pytest.fixture
def planted(tmp_path):
    with planted_methods(tmp_path / "site") as folder:
        yield folder
