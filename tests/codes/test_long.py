import numpy as np
import pytest
from plain_decoder import PlainDecoder

from linksim.chain.framing import FramedModem
from linksim.chain.modem import CodingOptions
from linksim.codes.long import protographs
from linksim.decoders.vector import VectorDecoder
from linksim.families.long import LONG
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn


def usual(name, symbols=2**17):
    return LONG.format(name, np.mean(protographs()[name].rates), symbols)


@pytest.mark.parametrize("name", protographs())
def test_codewords_meet_every_check_of_a_graph_without_four_cycles(name):
    code = usual(name).code
    checks, bits = code.graph.parity_check.astype(np.int32), RandomStream(name).bits(1, code.k)
    first_of_each_lifting = checks[:: code.graph.lifting]
    assert (first_of_each_lifting @ checks.T > 1).sum() == first_of_each_lifting.shape[0]  # each with itself

    llr = code.recover_rate(1 - 2.0 * code.encode(bits))[0]
    word, is_unsent = (llr < 0).astype(np.int32), llr == 0
    word[: code.punctured], is_unsent[: code.punctured] = bits[0, : code.punctured], False
    is_complete = checks @ is_unsent == 0
    assert is_complete.mean() > 0.9
    assert not (checks @ word % 2)[is_complete].any()
    assert np.array_equal(word[: code.k], bits[0])


def test_long_graphs_decode_as_the_plain_decoder_does():
    modem = FramedModem(usual("bpsk-b", 4096), CodingOptions())
    graph, llr = (
        modem.code.graph,
        modem.code.recover_rate(awgn.send(modem, -3, 2, RandomStream(0))[1][:, 0]).clip(-8, 8),
    )
    plain = PlainDecoder(graph, "sum-product")(llr, 2).posterior
    for rule, tolerance in (("sum-product", 1e-4), ("fast", 0.1)):
        assert np.abs(VectorDecoder(graph, rule)(llr, 2).posterior - plain).mean() < tolerance
