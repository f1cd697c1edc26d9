from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import linksim


def uncoded(snr_db, blocks, rng):
    bits = rng.integers(0, 2, (blocks, 10))
    return bits, 1 - 2 * bits + rng.normal(0, 10 ** (-snr_db / 20), bits.shape) < 0


@pytest.mark.slow
def test_the_counts_are_the_closed_form_and_the_same_on_any_workers_and_after_a_stop():
    point = {"snr_db": [4, 7], "batch_size": 50}
    whole = linksim.simulate(uncoded, **point, frames=20_025, workers=1)
    assert whole.ber.tolist() == pytest.approx(stats.norm.sf(10 ** (whole.snr_db / 20)), rel=0.05)
    assert whole.blocks.tolist() == [20_025] * 2
    linksim.simulate(uncoded, **point, frames=3010, workers=1, out="out", figures=False)
    resumed = linksim.simulate(uncoded, **point, frames=20_025, workers=2, out="out")
    assert resumed.bit_errors.equals(whole.bit_errors)
    assert "bler.png" in {path.name for path in linksim.plot("out")}
    assert linksim.write_report("out")


@pytest.mark.slow
def test_it_finds_the_snr_at_a_target_and_takes_ebn0():
    row = linksim.simulate(uncoded, at_bler=0.05, tolerance_db=0.1, workers=1, out="search").iloc[0]
    assert row.snr_db_low < 20 * np.log10(stats.norm.isf(1 - 0.95**0.1)) < row.snr_db_high
    table = linksim.simulate([uncoded, lambda *x: uncoded(*x)], ebn0_db="0:12:4", stop_below=0.1, workers=1, out="out")
    assert (table.ebn0_db.tolist(), table.link.nunique()) == ([0, 4, 8] * 2, 2)


@pytest.mark.parametrize(
    ("function", "change", "cause"),
    [
        (lambda snr_db, blocks, rng: uncoded(snr_db, 7, rng), {}, r"returned shape \(7, 10\)"),
        (lambda snr_db, blocks, rng: uncoded(snr_db, blocks, rng)[0], {}, "return the sent bits, and the decided"),
        (lambda snr_db, blocks, rng: (np.ones((blocks, 3)), np.full((blocks, 3), np.nan)), {}, "the value nan"),
        (lambda snr_db, blocks, rng: uncoded(snr_db, blocks, np.random.default_rng(1)), {}, "same bits in every call"),
        (uncoded, {"fading": "rayleigh"}, "fading has no effect on a link of your own"),
    ],
)
def test_a_faulty_link_is_told_why(function, change, cause):
    with pytest.raises(linksim.LinksimError, match=cause):
        linksim.simulate(function, snr_db=0, workers=1, **change)


def test_random_numbers_from_elsewhere_get_a_warning():
    with pytest.warns(UserWarning, match="not from rng"):
        linksim.simulate(lambda x, blocks, _: uncoded(x, blocks, np.random.default_rng()), snr_db=0, workers=1)


@pytest.mark.slow
def test_the_required_snrs_of_several_functions_are_drawn_and_reported():
    linksim.simulate([uncoded, lambda *given: uncoded(*given)], at_bler=0.3, tolerance_db=0.5, workers=1, out="out")
    assert Path("out/required.png").exists()
    linksim.write_report("out")
    assert "low" in Path("out/required.md").read_text()
