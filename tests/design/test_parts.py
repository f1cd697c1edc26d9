import itertools

import numpy as np
import pytest

import linksim
from linksim.chain.framing import FramedModem
from linksim.chain.modem import CodingOptions
from linksim.channel.fading import Channel, Fading
from linksim.channel.model import RAYLEIGH
from linksim.design import annealing, mcs_tables, sinr_model
from linksim.design.complex_rates import ComplexRates
from linksim.design.designer import Designer
from linksim.design.error_budget import error_budget
from linksim.design.real_rates import RealRates
from linksim.design.requirements import Requirements
from linksim.families.nr import NR
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.schemes.catalogue import plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import timetable_on
from linksim.theory.single_link import shannon_limit_db
from linksim.topology.topology import Topology

POWER, ALL = 10.0, (1, 2, 3, 4, 5)


def problem(scheme, alpha=0.5, fading=None, bits=None):
    plan = plan_named(scheme, "line", 3)
    topology = Topology(fitting_array(plan, "line"), alpha)
    needs = Requirements(Channel(topology, fading), 10, 16896, ALL, 0.02, Fronthaul(bits), NR)
    return timetable_on(plan, topology), needs


def evaluated(model, shares, order=None):
    order = np.arange(len(model.kind)) if order is None else order
    return annealing.anneal(model, np.array([len(shares)]), np.array(shares, float), order, False, moves=0)


@pytest.mark.parametrize(("bits", "distortion"), [(None, 0), (2, 0.1188)])
def test_the_model_has_the_sinr_of_linear_algebra(bits, distortion):
    """A site takes its own stream from three antennas, two of which are quantised."""
    timetable, needs = problem("overlap", bits=bits)
    model, task = RealRates(timetable, needs).fine, timetable.typical_tasks[0]
    shares = np.array([0.3, 0.7])
    streams = [timetable.streams[index] for index in task.decodes + task.noise]
    gains = needs.channel.topology.gains.toarray()[list(task.observed)]
    heard = np.column_stack(
        [gains[:, x.user] * (POWER * shares[timetable.kinds[x.kind].share]) ** 0.5 for x in streams]
    )
    noise = np.diag(1 + np.array([0, 1, 1]) * distortion / (1 - distortion) * (1 + 1.5 * POWER))
    expected = [x @ np.linalg.solve(noise + heard[:, i + 1 :] @ heard[:, i + 1 :].T, x) for i, x in enumerate(heard.T)]
    count = len(task.decodes)
    np.testing.assert_allclose(evaluated(model, shares)[1].entry_sinr[:count], expected[:count], rtol=1e-3)


def test_in_fading_the_model_has_the_ergodic_rate():
    rates = ComplexRates(*problem("naive", 0, fading := Fading(RAYLEIGH)), fading)
    (sinrs,) = rates.sinrs(rates.fine, evaluated(rates.fine, [1])[1], np.zeros(1))
    assert np.log2(1 + sinrs).mean() == pytest.approx(2.9065, abs=0.003)  # e^(1/P) E1(1/P) / ln 2


@pytest.mark.parametrize("alpha", [0.5, 0.8])
def test_annealing_finds_what_a_full_search_does(alpha):
    timetable, needs = problem("han-kobayashi", alpha)
    model = RealRates(timetable, needs).fine
    count, rest = len(timetable.typical_tasks[0].decodes), np.arange(len(model.kind))
    orders = [np.r_[order, rest[count:]] for order in itertools.permutations(range(count))]
    best = max(evaluated(model, [x, 1 - x], order)[0] for x in np.linspace(0, 1, 41) for order in orders)
    assert Designer(timetable, needs).for_sic(np.array([0.5, 0.5])).value >= 0.997 * best


def test_the_best_stream_is_taken_first():
    timetable, needs = problem("han-kobayashi")
    model, shares = RealRates(timetable, needs).fine, np.array([0.9, 0.1])
    first = timetable.streams[timetable.typical_tasks[0].decodes[sinr_model.strongest_first(model, shares)[0]]]
    assert (first.user, timetable.kinds[first.kind].share) == (0, 0)


@pytest.mark.parametrize("rate", [0.3, 1.2, 2.5])
def test_a_format_of_the_table_has_its_bler_at_its_sinr(rate):
    """A tenth of a dB, which is about one per cent of the rate, moves this BLER by a factor of two."""
    table = mcs_tables.mcs_table(NR, 1536, ALL, 0.03, False)
    index = table.rate.searchsorted(rate)
    modem = FramedModem(table.formats[index], CodingOptions())
    assert 0.018 < awgn.count_errors(modem, table.sinr_db[index], 3000, RandomStream(0)).blocks / 3000 < 0.045
    assert table.sinr_db[index] - shannon_limit_db(table.rate[index]) < {0.3: 1.8, 1.2: 2.1, 2.5: 2.6}[rate]


def test_the_error_budget_is_a_union_bound_over_what_a_block_rests_on():
    alone, second_phase = (error_budget(problem(name)[0], 0.02, 1) for name in ("naive", "scheduled"))
    assert alone == (pytest.approx(0.02 / 5, rel=0.3), False)
    assert second_phase == (pytest.approx(0.02 / 15 / 3, rel=0.3), True)  # its own step, and both neighbours'


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"scheme": "naive"}, 0.844),
        ({"scheme": "overlap-scheduled"}, 0.838),
        ({"scheme": "han-kobayashi", "alpha": 0.75}, 0.707),
        ({"scheme": "scheduled", "fading": "rayleigh"}, 0.803),
    ],
)
@pytest.mark.slow
def test_designs_keep_their_share_of_the_bound_to_half_a_point(options, share):
    row = linksim.run(**options, frames=1, workers=1).iloc[0]
    assert row.designed_rate / row.bound == pytest.approx(share, abs=0.005)
