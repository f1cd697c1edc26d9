from pathlib import Path

import pytest

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.codes import nr
from linksim.design import mcs_tables
from linksim.families.format import Format, block_count
from linksim.families.nr import NR
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn


@pytest.mark.parametrize(
    ("payload", "rate", "graph"), [(292, 0.9, 2), (293, 0.9, 1), (3824, 0.66, 2), (3824, 0.68, 1), (3825, 0.5, 1)]
)
def test_the_base_graph_follows_the_payload_without_its_crc(payload, rate, graph):
    assert nr.choose_base_graph(payload + 16, round((payload + 16) / rate)) == graph


def test_the_longest_block_of_graph_2_is_as_good_as_the_next():
    assert linksim.bler(k=3840, n=14400, ebn0_db=0.2, frames=200, workers=1).block_errors[0] <= 2
    assert (block_count(3824, 2), block_count(3825, 2)) == (1, 2)
    assert NR.format(3824 / 8192, 8192, 1) == Format(NR, 8192, 1, 1, 3840, base_graph=2)


@pytest.mark.parametrize(("k", "n"), [(20, 22), (192, 203)])
def test_a_code_that_cannot_be_decoded_is_pointed_out(k, n, recwarn):
    assert linksim.bler(k=k, n=n, snr_db=60, frames=50, workers=1).bler[0] > 0.9
    (warning,) = recwarn.list
    assert "even without noise" in str(warning.message)
    advised = int(str(warning.message).rpartition("use n=")[2])
    assert linksim.bler(k=k, n=advised, snr_db=60, frames=50, workers=1).bler[0] == 0
    assert len(recwarn) == 1


def test_so_is_a_matrix_with_too_much_punctured(command):
    Path("code.qc").write_text("5 3 31\n1 2 4 8 16\n5 10 20 9 18\n25 19 7 14 28\n1 1 1 0 0\n")
    result = command("bler", "--code", "code.qc", "--snr-db", 9, "--frames", 9, "--no-figures")
    assert result.stderr.startswith("linksim: warning: the (64, 93) code loses blocks even without noise")


@pytest.mark.parametrize("symbols", [128, 192, 384])
def test_link_design_offers_only_codes_that_can_be_decoded(symbols):
    for format in mcs_tables.mcs_table(NR, symbols, (1,), 1e-2, False).formats[-25:]:
        modem = Modem(nr.nr_code(format.k, format.n, format.base_graph), 1, CodingOptions())
        assert awgn.count_errors(modem, 60, 16, RandomStream(0))[0] == 0, format
