import pytest
from scipy import stats

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.chain.transport_block import TransportCodec
from linksim.channel.fading import Fading
from linksim.channel.model import NO_FADING, RAYLEIGH
from linksim.kernels.random_stream import RandomStream
from linksim.link.awgn import AwgnLink, count_errors
from linksim.link.faded import FadedLink
from linksim.link.slot import Slot


@pytest.mark.parametrize(("model", "snr_db"), [(NO_FADING, 3.5), (RAYLEIGH, 4.0)])
def test_any_carrier_runs_on_any_link(model, snr_db):
    """A transport block of one code block is that code, and a slot's grid changes no statistics of the channel."""
    slot, blocks = Slot(1, 2, 14, 2, 1), 1000
    transport = TransportCodec(slot.format(10), CodingOptions())
    modem = Modem(transport.code, 2, CodingOptions())
    plain = FadedLink(modem, Fading(model), 2) if model.scattered else AwgnLink(modem)
    errors = [count_errors(carrier, snr_db, blocks, RandomStream(0), plain).blocks for carrier in (modem, transport)]
    fading = "rayleigh" if model.scattered else "none"
    errors += [*linksim.bler(mcs=10, prbs=2, fading=fading, snr_db=snr_db, frames=blocks, workers=1).block_errors]
    assert 50 < min(errors) <= max(errors) < 950
    assert stats.chi2_contingency([[x, blocks - x] for x in errors]).pvalue > 0.01
