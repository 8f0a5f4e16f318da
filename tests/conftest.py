import warnings

import dask
import pytest
from hypothesis import HealthCheck, settings

import ruindask as rd

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _one_thread():
    """Test processes run side by side already."""
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def quiet():
    with warnings.catch_warnings(action="ignore", category=rd.RuinWarning):
        yield


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
