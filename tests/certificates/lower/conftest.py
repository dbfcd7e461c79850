import pytest

from nearsing.certificates.lower import _joint, _kernel, _peak_points, _points


@pytest.fixture
def brief(monkeypatch):
    """A bound must hold after any number of steps, and a few are quicker to test."""
    monkeypatch.setattr(_joint, "MOST_EVALUATIONS", 8)
    monkeypatch.setattr(_joint, "LEAST_EVALUATIONS", 8)
    monkeypatch.setattr(_points, "MOST_ROUNDS", 1)
    monkeypatch.setattr(_kernel, "MOST_ROUNDS", 12)
    monkeypatch.setattr(_peak_points, "SECONDS", 0.1)
