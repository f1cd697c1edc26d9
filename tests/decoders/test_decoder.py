import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from plain_decoder import PlainDecoder
from scipy import sparse, stats

import linksim
from linksim.chain.modem import CodingOptions, Modem, graph_decoder
from linksim.codes.graph import Graph
from linksim.codes.nr import NrCode
from linksim.decoders.vector import VectorDecoder
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.standard import nr_tables

RULES = ["fast", "min-sum", "sum-product"]


def received(code, snr_db, blocks):
    bits, llr = awgn.send(Modem(code, 1, CodingOptions()), snr_db, blocks, RandomStream(code.k, snr_db))
    return bits, code.recover_rate(llr[:, 0])


@pytest.mark.parametrize("base_graph", [1, 2])
def test_vector_kernels_follow_the_plain_one_for_every_lifting_size(base_graph):
    for z, k in {int(z): k for k, z in enumerate(nr_tables.tables()[f"bg{base_graph}_lifting"][:, 0])}.items():
        code = NrCode(k, 2 * k, base_graph)
        bits, llr = received(code, -1, 3)
        on_grid = np.round(llr.clip(-3, 3) * 4) / 4  # and within min-sum's range, so that it must be exact
        for rule, given, tolerance in (("sum-product", llr.clip(-8, 8), 1e-3), ("min-sum", on_grid, 0)):
            ours, plain = (kind(code.graph, rule)(given, 2).posterior for kind in (VectorDecoder, PlainDecoder))
            np.testing.assert_allclose(ours, plain, atol=tolerance, rtol=0, err_msg=f"{rule}, Z = {z}")
        bits, llr = received(code, 8, 3)
        assert np.array_equal(VectorDecoder(code.graph)(llr, 20).bits[:, :k], bits), z


@pytest.mark.parametrize(("k", "fillers"), [(40, [6, 7, 8, 9]), (100, [6, 7, 8, 9]), (512, [8, 9]), (3840, [])])
def test_only_columns_of_known_zeros_leave_the_graph(k, fillers):
    code = NrCode(k, 3 * k, 2)
    whole, z = code.graph.parity_check.toarray(), code.graph.lifting
    is_known = (code.recover_rate(np.zeros((1, code.n))) > 0).reshape(-1, z).all(axis=1)
    assert np.flatnonzero(is_known).tolist() == fillers
    assert np.array_equal(code.graph.without_fillers().parity_check.toarray(), whole * ~is_known.repeat(z))


@pytest.mark.parametrize("schedule", ["layered", "layered-in-order", "flooding"])
def test_vector_kernels_follow_the_plain_one_for_checks_of_any_degree(schedule):
    random = np.random.default_rng(0)
    rows = [random.permutation(700) < degree for degree in (5, 1, 600, 2, 129, 3, 17, 64, 1, 256, 257, 9)]
    graph = Graph.from_matrix(sparse.csr_array(np.array(rows, np.uint8)))
    llr = (random.integers(4, 13, (70, 700)) / 4 * random.choice([-1, 1], (70, 700))).astype(np.float32)
    for rule, given, tolerance in (("sum-product", 3 * llr, 0.01), ("min-sum", llr, 0)):
        ours, plain = (kind(graph, rule, schedule)(given, 1).posterior for kind in (VectorDecoder, PlainDecoder))
        is_open = ~(rows[1] | rows[8])  # each decoder has its own largest message
        np.testing.assert_allclose(ours[:, is_open], plain[:, is_open], atol=tolerance, rtol=0, err_msg=rule)
        assert (ours[:, ~is_open] > 0).all()


def test_rows_are_taken_by_rising_degree_unless_the_order_is_kept():
    rows = np.array([[1, 1, 1, 1, 0], [0, 0, 0, 1, 1], [1, 0, 1, 0, 1]], np.uint8)
    llr = np.random.default_rng(0).normal(0, 3, (20, 5)).astype(np.float32)

    def posterior(order, schedule):
        return VectorDecoder(Graph.from_matrix(sparse.csr_array(rows[order])), "min-sum", schedule)(llr, 1).posterior

    assert np.array_equal(posterior([0, 1, 2], "layered"), posterior([1, 2, 0], "layered-in-order"))
    assert not np.array_equal(posterior([0, 1, 2], "layered"), posterior([0, 1, 2], "layered-in-order"))


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_sum_product_stops_where_the_plain_decoder_does(schedule):
    code = NrCode(200, 400)
    llr = received(code, 2, 40)[1]
    ours, plain = (kind(code.graph, "sum-product", schedule)(llr, 20) for kind in (VectorDecoder, PlainDecoder))
    assert len(set(plain.iterations)) > 3
    assert np.array_equal(ours.iterations, plain.iterations)
    assert np.array_equal(ours.converged, plain.converged)


@pytest.mark.parametrize("k", [12, 40, 100, 500])
def test_a_block_does_not_depend_on_its_companions(k):
    code = NrCode(k, 2 * k)
    llr, decode = received(code, 1, 150)[1], VectorDecoder(code.graph)
    together = decode(llr, 15)
    for block in range(len(llr)):
        alone = decode(llr[block : block + 1], 15)
        assert np.array_equal(alone.posterior[0], together.posterior[block])
        assert (alone.iterations[0], alone.converged[0]) == (together.iterations[block], together.converged[block])


@pytest.mark.parametrize("rule", RULES)
def test_zero_llrs_fail_and_infinite_ones_succeed(rule):
    code = NrCode(100, 1000)
    decode, bits = VectorDecoder(code.graph, rule), RandomStream(0).bits(2, 100)
    assert not decode(code.recover_rate(np.zeros((2, 1000), np.float32)), 5).converged.any()
    result = decode(code.recover_rate(np.where(code.encode(bits), -np.inf, np.inf).astype(np.float32)), 5)
    assert result.converged.all()
    assert np.isfinite(result.posterior).all()
    assert np.array_equal(result.bits[:, :100], bits)


@pytest.mark.parametrize(("k", "n"), [(60, 300), (704, 1408), (8448, 16896)])
def test_a_word_that_breaks_only_the_last_check_is_not_accepted(k, n):
    """The LLRs are under min-sum's offset, so no message moves them. All rules share the syndrome code."""
    graph = NrCode(k, n).graph
    llr = np.full((2, graph.variables), 0.25, np.float32)
    llr[1, -1] = -0.25
    result = VectorDecoder(graph, "min-sum")(llr, 3)
    assert np.flatnonzero(graph.parity_check @ result.bits[1] % 2).tolist() == [graph.parity_check.shape[0] - 1]
    assert result.converged.tolist() == [True, False]


@pytest.mark.parametrize("modulation", ["bpsk", "256qam", "32pam"])
@pytest.mark.parametrize("rule", RULES)
def test_extreme_snr_gives_no_errors_and_no_nan(rule, modulation):
    table = linksim.bler(k=1000, n=1200, modulation=modulation, snr_db=[60, 300], frames=64, decoder=rule, workers=1)
    assert table.block_errors.tolist() == [0, 0]
    assert not table.isna().any(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n", "ebn0_db"), [(400, 2000, 0.6), (512, 1024, 1.5), (1600, 1800, 3.9)])
def test_default_decoder_is_within_a_tenth_of_a_db_of_sum_product(k, n, ebn0_db):
    def errors(decoder, ebn0_db):
        return linksim.bler(k=k, n=n, ebn0_db=ebn0_db, frames=12_000, decoder=decoder, workers=1).block_errors[0]

    reference = errors("sum-product", ebn0_db)
    assert 40 < reference < 600
    assert errors("fast", ebn0_db + 0.1) < reference


@pytest.mark.parametrize(
    ("make", "ebn0_db", "trap"),
    [
        (lambda: linksim.matrix_code("tanner-155"), 8, [11, 13, 23, 36, 69, 88, 150, 152]),
        (lambda: linksim.nr_code(100, 200), 7, [9, 27, 45, 78, 105, 113, 123]),
    ],
)
def test_the_default_decoder_has_no_error_floor_of_its_own(make, ebn0_db, trap):
    """Importance sampling: the noise is pushed towards a trapping set, and each frame is weighed back."""
    code, push = make(), 1.1
    variance = code.n / (2 * code.k * 10 ** (ebn0_db / 10))
    noise = np.random.default_rng(0).normal(0, variance**0.5, (40_000, code.n))
    noise[:, trap] -= push
    weights = np.exp((2 * push * noise[:, trap] + push**2).sum(axis=1) / (2 * variance))
    llr = 2 * (1 + noise) / variance
    default, exact = (weights @ code.decode(llr, decoder=rule).bits.any(axis=1) for rule in ("fast", "sum-product"))
    assert 0 < default < 3 * exact  # with messages that end at 16, these ratios are 27 and 160


# Source: aff3ct/error_rate_references, LDPC/AWGN/BPSK.
@pytest.mark.parametrize(
    ("experiment", "ebn0_db", "frames", "errors"),
    [
        ("aff3ct-sum-product", 1.5, 1621, 101),
        ("aff3ct-sum-product", 2.0, 35763, 100),
        ("aff3ct-min-sum", 2.25, 87984, 100),
    ],
)
def test_published_points(experiment, ebn0_db, frames, errors):
    row = linksim.bler(experiment, ebn0_db=ebn0_db, workers=1).iloc[0]
    assert (
        stats.fisher_exact([[errors, frames - errors], [row.block_errors, row.blocks - row.block_errors]]).pvalue > 0.01
    )


GENERIC_PROCESSOR = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("register_bytes", "processor"),
    [
        pytest.param(64, GENERIC_PROCESSOR | {"LINKSIM_CACHE": "wide"}, id="lanes-of-avx-512"),
        pytest.param(0, GENERIC_PROCESSOR, id="generic", marks=pytest.mark.long),
        pytest.param(0, {"NUMBA_ENABLE_AVX": "0"}, id="no-avx", marks=pytest.mark.long),
    ],
)
def test_results_do_not_depend_on_the_instruction_set(register_bytes, processor):
    script = """
import hashlib, sys
import numpy as np
from linksim.kernels import simd
simd.REGISTER_BYTES = int(sys.argv[1]) or simd.REGISTER_BYTES
from linksim.kernels.random_stream import RandomStream
from linksim.chain.modem import CodingOptions, Modem, graph_decoder
from linksim.codes.nr import NrCode
from linksim.link import awgn
for rule in ("fast", "min-sum", "sum-product"):
    digest = hashlib.sha256()
    for k in (30, 300, 1408):
        modem = Modem(NrCode(k, 2 * k), 2, CodingOptions(decoder=rule))
        llr = awgn.send(modem, 6.5, 150, RandomStream(0))[1]
        digest.update(llr.tobytes() + modem.decode(llr).posterior.tobytes())
    print(digest.hexdigest())
"""

    def digests(register_bytes, **environment):
        words = [sys.executable, "-c", script, str(register_bytes)]
        return subprocess.run(words, env=os.environ | environment, capture_output=True, check=True).stdout.split()

    native = digests(0)
    assert len(set(native)) == 3
    assert digests(register_bytes, **processor) == native


def integer_min_sum(matrix, llr, iterations, flooding, llr_bits, message_bits, llr_max, factor, offset):
    """The manual's fixed-point decoder, for one block and in Python's integers."""
    top, largest = 2 ** (llr_bits - 1) - 1, 2 ** (message_bits - 1) - 1
    beliefs = np.rint(llr * np.float32(top / llr_max)).clip(-top, top).astype(int).tolist()
    checks = [matrix.indices[start:end].tolist() for start, end in itertools.pairwise(matrix.indptr)]
    messages, steps_off = [[0] * len(check) for check in checks], math.floor(offset * top / llr_max + 0.5)
    for _ in range(iterations):
        seen = beliefs.copy() if flooding else beliefs
        for check, old in zip(checks, messages, strict=True):
            incoming = [seen[bit] - message for bit, message in zip(check, old, strict=True)]
            for edge, bit in enumerate(check):
                others = incoming[:edge] + incoming[edge + 1 :]
                size = max(math.floor(factor * min(*map(abs, others), largest) + 0.5) - steps_off, 0)
                message = size * math.prod(-1 if x < 0 else 1 for x in others)
                beliefs[bit], old[edge] = beliefs[bit] + message - old[edge], message
        if all(beliefs) and not any(sum(beliefs[bit] < 0 for bit in check) % 2 for check in checks):
            break
    return beliefs


@pytest.mark.parametrize("bits", [4, 5, 6, 7, 8])
@pytest.mark.parametrize("schedule", ["layered-in-order", "flooding"])
def test_fixed_point_equals_a_plain_integer_decoder_bit_for_bit(bits, schedule):
    """Half of the blocks have large LLRs, which saturate the input and the messages."""
    random, tanner = np.random.default_rng(bits), linksim.matrix_code("tanner-155").parity_check
    for matrix, message_bits, factor, offset in (
        (tanner, bits, 1, 0.5), (tanner[:, random.permutation(155)], bits - 1, 0.75, 0), (tanner, bits + 2, 0.875, 0.3),
    ):  # fmt: skip
        llr = (random.normal(2.6, 2.3, (8, 155)) * np.tile([[1], [4]], (4, 1))).astype(np.float32)
        words = {"llr_bits": bits, "message_bits": message_bits, "llr_max": 7.3}
        options = CodingOptions("numba", None, schedule, None, factor, offset, **words).resolved()
        ours = graph_decoder(Graph.from_matrix(sparse.csr_array(matrix).sorted_indices()), options)(llr, 6)
        rule = schedule == "flooding", *words.values(), factor, offset
        plain = [integer_min_sum(sparse.csr_array(matrix), block, 6, *rule) for block in llr]
        assert ours.beliefs.tolist() == plain


def test_short_words_cost_errors_and_other_rules_refuse_them():
    point = {"k": 200, "n": 400, "ebn0_db": 2, "frames": 2000}
    coarse, fine = linksim.bler(**point, llr_bits=[3, 8], llr_max=6).block_errors
    assert coarse > 2 * fine > 0
    with pytest.raises(linksim.InputError, match="llr_bits has no effect here; add --decoder min-sum"):
        linksim.bler(**point, llr_bits=5, decoder="sum-product")
