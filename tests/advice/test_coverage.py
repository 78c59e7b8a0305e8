"""The intervals of advice against simulated truth, from validation/advice.py."""

from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_default_intervals_cover_the_truth(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "validation")
    from advice import coverage

    table = coverage(200)
    assert len(table) == 4 and table["Covered"].between(0.85, 0.95).all(), table
