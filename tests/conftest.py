"""Hypothesis is seeded, and has no deadlines: speed is the benchmarks' job."""

import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the tests of Ctrl-C would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["native", "portable"])
def form(request, monkeypatch):
    """Runs a test with this system's process control, and again with that of Windows."""
    if request.param == "portable":
        monkeypatch.setenv("DIFFERO_PORTABLE_PROCESSES", "1")
    return request.param
