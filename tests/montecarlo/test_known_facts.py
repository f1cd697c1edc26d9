import pandas as pd
import pytest

import linksim
from linksim.design import mcs_tables
from linksim.families.nr import NR, UniformNr
from linksim.modulation.information import information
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


def test_a_table_from_the_cache_gives_the_design_of_a_new_one(monkeypatch):
    def design():
        for function in (mcs_tables.measured_formats, mcs_tables.mcs_table, information):
            function.cache_clear()
        table = mcs_tables.mcs_table(NR, 1000, (1, 2), 0.01, True)
        return table.formats, table.sinr_db.tolist(), table.residual.tolist(), information(2).tolist()

    new = design()
    monkeypatch.delenv("LINKSIM_RECALCULATE")
    assert design() == new
    monkeypatch.setattr(UniformNr, "waterfall", lambda *_: 1 / 0)
    assert design() == new
    monkeypatch.setattr(UniformNr, "design_digest", lambda _: "other thresholds")
    with pytest.raises(ZeroDivisionError):
        design()
