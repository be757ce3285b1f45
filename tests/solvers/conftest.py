import pytest

from dnres.options import SOLVERS
from tests.solvers.models import need


@pytest.fixture(params=SOLVERS)
def solver(request):
    need(request.param)
    return request.param


@pytest.fixture
def in_worker(monkeypatch):
    """Treat every model as a large one."""
    monkeypatch.setattr("dnres.solvers.checked.WORKER_FROM_NONZEROS", 0)
