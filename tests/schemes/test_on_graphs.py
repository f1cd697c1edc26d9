import numpy as np
import pytest

import linksim
from linksim import Plan, Step, neighbours, own
from linksim.schemes.catalogue import plan_named
from linksim.schemes.unrolling import timetable_on
from linksim.topology.graph import CellGraph
from linksim.topology.matrix import Deployment, GainMatrix
from linksim.topology.topology import Topology

# Site 0 is the home of users 0 and 1, site 1 of user 2, and site 2 of user 3. Site 3 only lends its antennas.
GAINS = np.array([[1, 0.9, 0.3, 0.01], [0.2, 0.1, 0.8, 0.02], [0.01, 0.02, 0.2, 0.7], [0.3, 0.3, 0.1, 0.1]])


def timetable(scheme, count=1, serving=None, least_gain=0.0, colours=3):
    gains, mask = GainMatrix(GAINS, ""), None if serving is None else GainMatrix(np.array(serving), "")
    plan = plan_named(scheme, "deployment", 1, colours) if isinstance(scheme, str) else scheme
    return timetable_on(plan, Topology(CellGraph(Deployment(gains), count, mask, least_gain), gains, True))


def users_of(table, streams):
    return sorted({table.streams[stream].user for stream in streams})


def test_a_cell_observes_who_hears_its_users_and_decodes_whom_it_hears():
    table = timetable("overlap")
    steps = {task.site: (task.observed, users_of(table, task.decodes)) for task in table.tasks}
    assert steps == {0: ((0, 3), [0, 1, 2]), 1: ((1, 0), [0, 1, 2]), 2: ((2, 3), [2, 3])}
    assert table.destination == [0, 0, 1, 2]


def test_a_mask_gives_each_user_its_sites_and_a_cell_their_union():
    mask = [[1, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, 0]]
    table = timetable("user-centric", serving=mask)
    sites = {users_of(table, task.decodes)[0]: sorted(task.observed) for task in table.tasks}
    assert sites == {0: [0, 1], 1: [2, 3], 2: [1], 3: [2]}
    assert sorted(timetable("overlap", serving=mask).tasks[0].observed) == [0, 1, 2, 3]


@pytest.mark.parametrize("least_gain", [0, 0.03, 1])
def test_a_message_goes_where_its_signal_matters(least_gain):
    table, earlier = timetable("scheduled", least_gain=least_gain), set()
    for task in table.tasks:
        assert users_of(table, task.known) == sorted(x for x in earlier if GAINS[task.site, x] ** 2 >= least_gain)
        assert users_of(table, task.decodes + task.known + task.noise) == [0, 1, 2, 3]
        earlier.update(users_of(table, task.decodes))


def test_the_cells_that_disturb_each_other_least_share_a_colour():
    phases = {task.site: task.phase for task in timetable("scheduled", colours=2).tasks}
    assert phases[0] == phases[2] != phases[1]


def test_clusters_are_disjoint_and_decode_every_user_once():
    table = timetable("cluster-naive", 2)
    sites = [site for task in table.tasks for site in task.observed]
    assert len(sites) == len(set(sites))
    assert sorted(stream for task in table.tasks for stream in task.decodes) == [0, 1, 2, 3]


@pytest.mark.parametrize("where", [{"deployment": GAINS}, {"gains": GAINS}])
def test_a_step_that_observes_all_sites_has_the_capacity(where):
    central = Plan("central", [["data"]], [Step(0, own(), observes="all")])
    table = linksim.bounds(scheme=[central, "wyner"], **where, workers=1)
    assert table.bound.tolist() == pytest.approx(table.capacity.tolist(), abs=1e-6)


def test_a_plan_that_cannot_work_is_refused():
    with pytest.raises(linksim.InputError, match="does not hear"):
        timetable(Plan("far", [["data"]], [Step(0, [own(), neighbours(distance=2)])]))
    with pytest.raises(linksim.InputError, match="leaves layer 'b' of colour 0 undecoded"):
        timetable(Plan("half", [["a", "b"]], [Step(0, own("a"))]))
    with pytest.raises(linksim.InputError, match="use observes='all'"):
        Step(0, own(), combining="lsfd")
