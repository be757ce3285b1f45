import importlib.util

import pytest

from tests.support import require


def _needs(module):
    require(importlib.util.find_spec(module), f"needs {module}")
    return importlib.import_module(module)


@pytest.fixture
def opendss():
    return _needs("opendssdirect")


@pytest.fixture
def pandapower():
    _needs("pandapower")
    importlib.import_module("pandapower.networks")
    return importlib.import_module("pandapower")


@pytest.fixture
def openpyxl():
    return _needs("openpyxl")
