import pandas as pd
import pytest

import linksim
from linksim.study.network.bound import BoundCalculation


def test_bounds_are_taken_from_the_cache_in_another_folder(monkeypatch):
    point = {"scheme": "naive", "alpha": 0.3, "workers": 1, "figures": False}
    monkeypatch.delenv("LINKSIM_RECALCULATE")
    first = linksim.bounds(**point, out="one")
    monkeypatch.setattr(BoundCalculation, "__call__", lambda self: 1 / 0)
    pd.testing.assert_frame_equal(linksim.bounds(**point, out="other"), first)
    with pytest.raises(ZeroDivisionError):
        linksim.bounds(**point | {"alpha": 0.3141})
    with monkeypatch.context() as edited, pytest.raises(ZeroDivisionError):
        edited.setattr("linksim.montecarlo.known_facts._software", lambda: "other source")
        linksim.bounds(**point)
    monkeypatch.setenv("LINKSIM_RECALCULATE", "1")
    with pytest.raises(ZeroDivisionError):
        linksim.bounds(**point)
