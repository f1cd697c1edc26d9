"""These run on whichever Sionna is installed. `make test-sionna2` runs them on PyTorch."""

import copy
import doctest
import functools
import sys

import numpy as np
import pytest

import linksim
from linksim.plugins.plugin import Plugin
from linksim.standard.nr_tables import sionna_version

pytestmark = pytest.mark.slow
ON_TORCH = not sionna_version().startswith("1.")
on_tensorflow = pytest.mark.skipif(ON_TORCH, reason="for Sionna 1")
on_torch = pytest.mark.skipif(not ON_TORCH, reason="for Sionna 2")


@pytest.fixture(scope="module")
def both():
    from linksim import sionna as ours
    from linksim.standard.sionna_bridge import phy

    return ours, phy.fec.ldpc


@pytest.fixture(scope="module")
def framework(both):
    return sys.modules["torch" if ON_TORCH else "tensorflow"]


def received(encoder, shape, deviation=0.85):
    random = np.random.default_rng(0)
    coded = encoder(random.integers(0, 2, (*shape, encoder.k)).astype(np.float32)).numpy()
    return (2 / deviation**2 * (2 * coded - 1 + random.normal(0, deviation, coded.shape))).astype(np.float32)


def test_docstring_examples(both):
    assert tuple(doctest.testmod(sys.modules["linksim.sionna.ldpc"])) == (0, 6)


@pytest.mark.parametrize("arguments", [(300, 400), (100, 240, 4), (200, 500, None, "bg1")])
def test_the_encoder_gives_sionnas_codewords(both, arguments):
    bits = np.random.default_rng(0).integers(0, 2, (2, 3, arguments[0])).astype(np.float32)
    ours, theirs = (module.LDPC5GEncoder(*arguments)(bits) for module in both)
    assert (type(ours), ours.dtype) == (type(theirs), theirs.dtype)
    assert np.array_equal(ours.numpy(), theirs.numpy())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cn_schedule": "layered", "return_infobits": False},
        {"cn_update": "offset-minsum", "llr_max": 4},
        {"num_iter": 0, "llr_max": 2, "return_infobits": False},
    ],
)
def test_soft_outputs_equal_sionnas(both, options):
    encoder = both[0].LDPC5GEncoder(100, 240, 4)
    logits, options = received(encoder, (2, 3), 1.1), {"hard_out": False, "num_iter": 3} | options
    ours, theirs = (module.LDPC5GDecoder(encoder, **options)(logits).numpy() for module in both)
    np.testing.assert_allclose(ours, theirs, atol=5e-3)


def test_any_matrix_and_a_schedule(both):
    matrix = linksim.nr_code(20, 60).parity_check.toarray()
    logits = np.random.default_rng(0).normal(-1, 2, (5, matrix.shape[1])).astype(np.float32)
    for schedule in ("flooding", np.arange(len(matrix))[::-1].reshape(-1, 2).copy()):
        ours, theirs = (x.LDPCBPDecoder(matrix, cn_schedule=schedule, hard_out=False)(logits, num_iter=2) for x in both)
        np.testing.assert_allclose(ours.numpy(), theirs.numpy(), atol=5e-3)
    with pytest.raises(linksim.InputError, match=r"cn_schedule: .* share a bit"):
        both[0].LDPCBPDecoder(matrix, cn_schedule=np.arange(len(matrix))[None])


def flipped(encoder, shape, size=20, share=0.04):
    clean = np.sign(received(encoder, shape, 1e-3))
    return (size * clean * np.where(np.random.default_rng(1).random(clean.shape) < share, -1, 1)).astype(np.float32)


@pytest.mark.parametrize(
    ("channel", "options", "slack"),
    [(received, {}, 2), (flipped, {}, 4), (flipped, {"cn_update": "boxplus"}, 4), (flipped, {"llr_max": 15}, 4)],
)
def test_decisions_lose_the_same_blocks(both, channel, options, slack):
    encoder = both[0].LDPC5GEncoder(200, 400)
    logits, sent = channel(encoder, (600,)), np.random.default_rng(0).integers(0, 2, (600, 200))
    ours, theirs = ((x.LDPC5GDecoder(encoder, **options)(logits).numpy() != sent).any(axis=1) for x in both)
    assert theirs.sum() > (60 if channel is received else 20)
    assert (ours != theirs).sum() <= slack


def test_a_small_code_does_not_stop_early(both):
    hamming = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    logits = np.random.default_rng(0).normal(-4, 8**0.5, (5000, 7)).astype(np.float32)
    ours, theirs = (x.LDPCBPDecoder(hamming)(logits).numpy().any(axis=1) for x in both)
    assert theirs.sum() > 300
    assert (ours != theirs).sum() <= 2


@pytest.mark.parametrize(
    "options",
    [
        {"cn_update": "identity"},
        {"vn_update": lambda *x: x},
        {"v2c_callbacks": [print]},
        {"precision": "double"},
        {"num_iters": 5},
        {"harq_mode": True},
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(both, options):
    with pytest.raises(linksim.InputError, match=f"^{next(iter(options))}: "):
        both[0].LDPC5GDecoder(both[0].LDPC5GEncoder(20, 60), **options)


def test_blocks_take_tensors(framework):
    code, bits = linksim.nr_code(20, 60), np.random.default_rng(0).integers(0, 2, (20, 3))
    for name in ("bool", "int64", "bfloat16", "float64"):
        kind = getattr(framework, name)
        tensor = framework.tensor(bits).to(kind).T if ON_TORCH else framework.cast(bits.T, kind)
        assert np.array_equal(code.encode(tensor), code.encode(bits.T))
    dense = code.parity_check.toarray().astype(np.float32)
    matrix = framework.tensor(dense).to_sparse() if ON_TORCH else framework.sparse.from_dense(dense)
    assert np.array_equal(linksim.matrix_code(matrix).parity_check.toarray(), dense)


def test_the_sionna_backend_counts_as_ours_does():
    link = {"k": 100, "n": 200, "modulation": "16qam", "snr_db": 6, "frames": 64, "iterations": 10, "workers": 1}
    for rule in ("sum-product", "normalised-min-sum"):
        table = linksim.bler(**link, decoder=rule, schedule="flooding", backend=["numba", "sionna"])
        assert 5 < table.block_errors[0] == pytest.approx(table.block_errors[1], abs=2)


@on_tensorflow
@pytest.mark.parametrize("xla", [False, True])
def test_inside_a_function(both, framework, xla):
    decoder = both[0].LDPC5GDecoder(both[0].LDPC5GEncoder(100, 200))
    logits = received(decoder.encoder, (3000,))
    expected, compiled = decoder(logits, num_iter=5).numpy(), functools.partial(framework.function, jit_compile=xla)
    of_any_size = compiled(lambda x, size, count: decoder(x[:size], num_iter=count))
    for size in (7, 3000):
        assert np.array_equal(of_any_size(logits, framework.constant(size), framework.constant(5)), expected[:size])
    assert np.array_equal(compiled(lambda x: decoder(x, num_iter=5))(logits[None]), expected[None])
    with pytest.raises(framework.errors.OpError, match="llr_ch: it has a NaN"):
        compiled(lambda x: decoder(x))(logits[:2] * np.nan)


@on_tensorflow
@pytest.mark.parametrize("xla", [False, True])
def test_a_graph_from_another_process_never_runs_another_block(both, framework, xla, monkeypatch):
    decoder, logits = both[0].LDPCBPDecoder(np.ones((1, 3))), np.ones((1, 3), np.float32)
    monkeypatch.setattr("linksim.sionna.xla._functions", {})
    (saved := framework.function(lambda x: decoder(x), jit_compile=xla))(logits)
    monkeypatch.setattr("linksim.sionna.xla._functions", {})
    framework.function(lambda x: decoder(-x), jit_compile=xla)(logits)
    with pytest.raises(framework.errors.OpError, match="saved by another process"):
        saved(logits)


@on_tensorflow
def test_where_xla_cannot_call_back_sionna_decodes(both, framework, monkeypatch):
    monkeypatch.setattr("linksim.sionna.xla.can_call_back", lambda: False)
    decoder = both[0].LDPC5GDecoder(both[0].LDPC5GEncoder(100, 200))
    logits = received(decoder.encoder, (4,), 0.5)
    with pytest.warns(UserWarning, match="Sionna's own block runs"):
        assert np.array_equal(framework.function(lambda x: decoder(x), jit_compile=True)(logits), decoder(logits))


def test_a_gradient_is_refused(both, framework):
    decoder = both[0].LDPC5GDecoder(both[0].LDPC5GEncoder(20, 60), hard_out=False)
    with pytest.raises(linksim.LinksimError, match="no gradient"):
        if ON_TORCH:
            decoder(framework.ones(1, 60, requires_grad=True)).sum().backward()
        else:
            with framework.GradientTape() as tape:
                tape.watch(logits := framework.ones((1, 60)))
                total = decoder(logits)
            tape.gradient(total, logits)


@on_torch
def test_under_torch_compile(both, framework):
    decoder = copy.deepcopy(both[0].LDPC5GDecoder(both[0].LDPC5GEncoder(100, 200)))
    logits = framework.tensor(received(decoder.encoder, (4,)))
    assert framework.equal(framework.compile(lambda x: decoder(x * 1), backend="eager")(logits), decoder(logits))


def scaling_model(kind, weight):
    """From a sample to `weight` times it."""
    if kind == "torch":
        model = sys.modules["torch"].nn.Linear(1, 1, bias=False)
        model.weight.data.fill_(weight)
        return model
    import keras

    class Own(keras.Model):
        def __init__(self, **options):
            super().__init__(**options)
            self.dense = keras.layers.Dense(1, use_bias=False)

        def call(self, x):
            return self.dense(x)

    layers = [keras.layers.Lambda(lambda x: np.float32(1) * x), keras.layers.Dense(1, use_bias=False)]
    model = Own() if kind == "subclass" else keras.Sequential(layers)
    model.compile("sgd", "mse")
    model.fit(np.ones((2, 1)), np.ones((2, 1)), verbose=0)
    model.set_weights([np.full((1, 1), weight)])
    return model


def detector_of(model):
    as_input = sys.modules["torch"].tensor if ON_TORCH else np.asarray

    def detect(seen):
        samples = (seen.samples / seen.gains[:, None]).T.astype(np.float32)
        return model(as_input(samples))

    return detect


def test_models_count_by_their_weights_and_run_on_workers(framework):
    kinds = ["torch"] if ON_TORCH else ["sequential", "subclass"]
    detectors = [detector_of(scaling_model(kind, weight)) for kind in kinds for weight in (4, -4)]
    keys = [Plugin.of(detector).key for detector in detectors]
    assert len(set(keys)) == len(keys)
    assert [Plugin.of(detector_of(scaling_model(kind, 4))).key for kind in kinds] == keys[::2]
    point = {"scheme": "naive", "alpha": 0.1, "snr_db": 6, "design_snr_db": 0, "modulations": "bpsk", "symbols": 768}
    table = linksim.run(**point, detector=detectors, frames=4, workers=2)
    assert table.bler.tolist() == [0, 1] * len(kinds)
    assert [Plugin.of(detector).key for detector in detectors] == keys


@on_tensorflow
@pytest.mark.parametrize("rule", ["boxplus-phi", "minsum"])
@pytest.mark.parametrize("mode", ["eager", "graph", "xla"])
def test_the_state_is_sionnas_and_continues_a_decoding(both, framework, rule, mode):
    encoder = both[1].LDPC5GEncoder(120, 264, 4)
    logits, options = received(encoder, (2, 9), 1.1), {"cn_update": rule, "hard_out": False, "return_infobits": False}
    ours, theirs = (x.LDPC5GDecoder(encoder, return_state=True, num_iter=2, **options) for x in both)

    def twice(decoder, llr):
        return decoder(llr * 1.2, msg_v2c=decoder(llr)[1])

    run = functools.partial(twice, ours)
    run = run if mode == "eager" else framework.function(run, jit_compile=mode == "xla")
    for found, expected in zip(run(framework.constant(logits)), twice(theirs, logits), strict=True):
        assert found.shape == expected.shape
        assert found.numpy().clip(-12, 12) == pytest.approx(expected.numpy().clip(-12, 12), abs=0.05)


def test_a_layered_state_is_left_to_sionna(both):
    encoder = both[1].LDPC5GEncoder(120, 240)
    ours, theirs = (x.LDPC5GDecoder(encoder, return_state=True, num_iter=1, cn_schedule="layered") for x in both)
    with pytest.warns(UserWarning, match="Sionna's own block runs"):
        assert np.array_equal(ours(logits := received(encoder, (2,)))[1], theirs(logits)[1])


@pytest.mark.parametrize("size", [(1000, 2400, 0.42, 2), (8968, 18004, 0.5, 4)])
def test_transport_blocks_are_sionnas(both, size):
    from linksim.standard.sionna_bridge import phy

    ours, theirs = (module.TBEncoder(*size) for module in (both[0], phy.nr))
    bits = np.random.default_rng(0).integers(0, 2, (2, 1, ours.k)).astype(np.float32)
    coded = ours(bits).numpy()
    assert np.array_equal(coded, theirs(bits).numpy())
    noisy = 2 * coded - 1 + np.random.default_rng(0).normal(size=coded.shape) * [[[0.7]], [[1.5]]]
    decoder = both[0].TBDecoder(theirs, num_bp_iter=15)
    decoded, holds = decoder((4 * noisy).astype(np.float32))
    assert (holds.numpy().ravel().tolist(), decoded.numpy()[0].tolist()) == ([True, False], bits[0].tolist())
