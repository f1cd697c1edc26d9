"""A channel model that is added in one place reaches bounds, link design, networks, links and slots."""

import numpy as np
import pytest

import linksim
from linksim.channel.catalogue import MODELS
from linksim.channel.model import ChannelModel

BLOCKED = 0.25  # the share of the coherence blocks in which a link has no gain at all


class OnOff(ChannelModel):
    def unit_gains(self, shape, random):
        bits = random.bits(2, int(np.prod(shape))).reshape(2, *shape)
        return bits.any(axis=0) / np.sqrt(1 - BLOCKED) + 0j


@pytest.fixture(autouse=True)
def _with_the_model(monkeypatch):
    monkeypatch.setitem(MODELS, "on-off", lambda: OnOff())


def test_the_bound_is_its_closed_form_and_link_design_comes_near_it():
    row = linksim.run(scheme="naive", alpha=0, snr_db=3, cells=4, fading="on-off", frames=10, workers=1).iloc[0]
    assert row.bound == pytest.approx((1 - BLOCKED) * np.log2(1 + 10**0.3 / (1 - BLOCKED)) / 2, abs=0.003)
    assert row.sic_rate == pytest.approx(row.bound, abs=0.02)
    assert 0.75 * row.bound < row.goodput < row.bound


def test_links_and_slots_lose_the_blocks_that_it_blocks():
    common = {"fading": "on-off", "coherence": "frame", "snr_db": 30, "frames": 400, "workers": 1}
    for link in ({"k": 100, "n": 200}, {"mcs": 5, "prbs": 1}):
        row = linksim.bler(**common, **link).iloc[0]
        assert row.bler_low < BLOCKED < row.bler_high
