"""A code family that is added in one place reaches link design, networks and links."""

from pathlib import Path

import numpy as np

import linksim
from linksim.codes.import_options import read_matrix_code
from linksim.families.catalogue import FAMILIES
from linksim.families.family import CodeFamily
from linksim.families.format import Format
from linksim.families.thresholds import Waterfall
from linksim.files.text import shipped


class Tanner(CodeFamily):
    name = "tanner"

    def formats(self, symbols, bits_per_symbol):
        return [Format(self, symbols, 1, symbols // 155, 64, "tanner")] * (bits_per_symbol == 1)

    def code(self, format):
        return read_matrix_code(shipped("codes") / "tanner-155.qc")

    def waterfall(self, format):
        return Waterfall(threshold_db=2.2, spread_db=0.6, residual=np.ones(7))

    def design_digest(self):
        return self.name


def test_networks_and_links_run_on_it(monkeypatch):
    monkeypatch.setitem(FAMILIES, "tanner", Tanner())
    Path("own.toml").write_text('family = "tanner"\nsymbols = 1550')
    weak, strong = linksim.run(scheme="naive", alpha=0.1, snr_db=[0, 8], code="own.toml", frames=5, workers=1).goodput
    assert (weak, strong) == (0, (64 - 24) / 155)
    link = linksim.bler(code="own.toml", bits_per_use=40 / 155, snr_db=2.2, frames=4000, workers=1).iloc[0]
    assert (link.k, link.n, link.bler_low < 0.02, link.bler_high > 0.005) == (64, 155, True, True)
