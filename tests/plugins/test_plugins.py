import runpy
import subprocess
import sys

import numpy as np
import pytest

import linksim
from linksim.files.text import shipped
from linksim.plugins.fingerprint import Fingerprint

POINT = {"scheme": "scheduled", "symbols": 1536, "snr_db": 9, "design_snr_db": 10, "frames": 10, "workers": 1}
EXAMPLES = shipped("experiments") / "examples"


def textbook_mmse(seen):
    weights = np.linalg.solve(seen.interference @ seen.interference.T + np.diag(seen.noise_variance), seen.gains)
    sinr, bits = weights @ seen.gains, int(np.log2(len(seen.constellation)))
    metric = -sinr * ((weights @ seen.samples / sinr)[:, None] - seen.constellation) ** 2 / 2
    labels = np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1
    total = np.logaddexp.reduce
    return np.column_stack([total(metric[:, bit == 0], axis=1) - total(metric[:, bit == 1], axis=1) for bit in labels])


@pytest.mark.parametrize("receiver", ["sic", "iterative"])
def test_a_textbook_detector_matches_the_built_in_one(receiver):
    point = POINT | {"scheme": "overlap-scheduled", "snr_db": 8.6}
    built_in, mine = linksim.run(**point, receiver=receiver, detector=["mmse", textbook_mmse]).itertuples()
    assert built_in.block_errors > 10
    assert mine.block_errors == pytest.approx(built_in.block_errors, rel=0.2)
    assert mine.goodput_gain_low < 0 < mine.goodput_gain_high


def test_a_decoder_that_does_nothing_gives_the_uncoded_error_rate():
    row = linksim.bler(
        code="tanner-155", snr_db=4 + 10 * np.log10(2), decoder=lambda checks: lambda llr, _: llr, frames=10_000
    )
    assert row.ber[0] == pytest.approx(0.0125, rel=0.05)


def wrong_shape(seen):
    return np.zeros(3)


def not_a_number(seen):
    return textbook_mmse(seen) * np.nan


def forgetful(argument):
    return None


def nan_decoder(checks):
    return lambda llr, iterations: llr * np.nan


def short_payloads(frame):
    return {stream: linksim.Decoding(np.zeros((1, 3)), np.ones(1, bool), np.ones(1)) for stream in frame.streams}


def nan_receiver(frame):
    transport = frame.streams[0].transport
    return {frame.streams[0]: transport.decode(transport.demap(np.full(1536, np.nan), 1.0))}


@pytest.mark.parametrize(
    ("role", "plugin", "words"),
    [
        ("detector", wrong_shape, r"returned shape \(3,\); return shape \(1536, "),
        ("detector", not_a_number, "returned NaN"),
        ("detector", forgetful, "returned NoneType"),
        ("decoder", nan_decoder, "returned NaN"),
        ("decoder", wrong_shape, "raised TypeError"),
        ("receiver", forgetful, "returned NoneType"),
        ("receiver", short_payloads, "returned shape"),
        ("receiver", nan_receiver, "raised InputError: .*NaN"),
    ],
)
def test_a_faulty_plugin_is_named(role, plugin, words):
    with pytest.raises(linksim.PluginError, match=f"^{role} '{plugin.__name__}' {words}"):
        linksim.run(**POINT, **{role: plugin})


def notebook(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return Fingerprint(names["plugin"]).digest


@pytest.mark.parametrize(
    "source",
    [
        "def plugin(x): return VALUE * x",
        "def plugin(x, scale=VALUE): return scale * x",
        "scale = VALUE\ndef helper(x): return scale * x\ndef plugin(x): return helper(x)",
        "plugin = (lambda scale: lambda x: scale * x)(VALUE)",
        "import functools\nplugin = functools.partial(max, VALUE)",
        "import functools\n@functools.cache\ndef helper(): return VALUE\nplugin = lambda x: helper()",
        "import numpy as np\ntable = np.arange(10_000.)\ntable[5000] = VALUE\nplugin = lambda x: table",
        "class A:\n  def __init__(self, scale): self.scale = scale\n  def __call__(self): pass\nplugin = A(VALUE)",
        "class A:\n  @staticmethod\n  def f(): return VALUE\nclass B(A):\n  def g(self): pass\nplugin = B().g",
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n  scale: int\nplugin = A(VALUE)",
    ],
)
def test_a_fingerprint_follows_code_and_state(source):
    assert notebook(source.replace("VALUE", "2")) == notebook(source.replace("VALUE", "2"))
    assert notebook(source.replace("VALUE", "2")) != notebook(source.replace("VALUE", "3"))


def test_a_fingerprint_is_the_same_in_another_process():
    script = "from soft_exchange import *; from linksim.plugins.fingerprint import *"
    script += "; print(Fingerprint(SoftExchange(3)).digest)"
    first, second = (subprocess.check_output([sys.executable, "-B", "-c", script], cwd=EXAMPLES) for _ in range(2))
    assert first == second


def test_soft_exchange_decodes_where_cells_alone_cannot():
    receiver = runpy.run_path(EXAMPLES / "soft_exchange.py")["SoftExchange"](rounds=10)
    alone, together = linksim.run(
        scheme="naive", alpha=0.79, design_alpha=0.72, receiver=["sic", receiver], frames=10, workers=1
    ).itertuples()
    assert (alone.bler > 0.9, together.bler < 0.02) == (True, True)
    assert together.goodput_gain_low > 0
    assert together.backhaul_samples > 2


def test_a_wave_reaches_98_percent_of_capacity():
    wave = runpy.run_path(EXAMPLES / "wave.py")["wave"]
    row = linksim.run(scheme=wave(6), alpha=0.5, snr_db=10, frames=5, workers=1).iloc[0]
    assert 0.98 < row.bound / row.capacity < 1
    assert row.goodput > 0.8 * row.capacity
