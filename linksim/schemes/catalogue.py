"""The paper's schemes and the baselines of cell-free networks, as plans.

Each function takes the layout's name, the layer count of `multilayer`, and the colours of those that take turns.
"""

from collections.abc import Callable, Sequence

from linksim.schemes.plan import ALL, LINEAR, LOCAL, LSFD, Plan, Step, neighbours, own
from linksim.topology.lattice import colour_steps, distance, offsets

WYNER = "wyner"
AS_PRINTED = "overlap-scheduled-as-printed"
LINE_ONLY = ("overlap-scheduled-3", "overlap-scheduled-4", AS_PRINTED)
_COLOURS = {"line": 2, "hex": 3}  # the fewest with which no neighbours are alike
_CLUSTER = {"line": 3, "hex": 7, "deployment": 2}  # in a deployment, one colour serves all but the heads
_FOUR_PHASE_ORDER = (0, 2, 1, 3)


def naive(array: str, layers: int, colours: int) -> Plan:
    """No backhaul: each cell decodes its own message and treats its neighbours as noise."""
    return Plan("naive", [["data"]], [Step(0, own())])


def han_kobayashi(array: str, layers: int, colours: int) -> Plan:
    """No backhaul: each cell also decodes a part of each neighbour's message."""
    return Plan("han-kobayashi", [["d", "ud"]], [Step(0, [own(), neighbours("d")])])


def time_sharing(array: str, layers: int, colours: int) -> Plan:
    """Colours send in turn, each with the power of the whole frame."""
    return Plan("time-sharing", [["data"]] * colours, [Step(range(colours), own())], time_shared=True)


def cluster_naive(array: str, layers: int, colours: int) -> Plan:
    """Disjoint clusters: the head decodes its cluster and treats the rest as noise."""
    return Plan("cluster-naive", [["data"]] * _CLUSTER[array], [Step(0, [own(), neighbours()], observes=1)])


def cluster_hk(array: str, layers: int, colours: int) -> Plan:
    """Disjoint clusters whose head also decodes a part of the cells around them (Katz, Zaidel, Shamai)."""
    rim = range(1, _CLUSTER[array])
    step = Step(0, [own(), neighbours(), neighbours("d", distance=2)], observes=1)
    return Plan("cluster-hk", [["data"]] + [["d", "ud"] for _ in rim], [step], same_split=[rim])


def overlap(array: str, layers: int, colours: int) -> Plan:
    """Every cell observes its own cluster, and decodes its message and a part of each neighbour's."""
    return Plan("overlap", [["d", "ud"]], [Step(0, [own(), neighbours("d")], observes=1)])


def overlap_full(array: str, layers: int, colours: int) -> Plan:
    """Overlap that also decodes a part of the second ring (the paper's appendix)."""
    decodes = [own(), neighbours("inter", "intra"), neighbours("inter", distance=2)]
    return Plan("overlap-full", [["inter", "intra", "self"]], [Step(0, decodes, observes=1)])


def scheduled(array: str, layers: int, colours: int) -> Plan:
    """Colours decode in turn and pass their messages to the neighbours."""
    return Plan("scheduled", [["data"]] * colours, [Step(colour, own(), shares=True) for colour in range(colours)])


def overlap_scheduled(array: str, layers: int, colours: int) -> Plan:
    """Overlap in which colours take turns, each also decoding one layer of its later neighbours."""
    return _in_turns("overlap-scheduled", array, range(colours), rings=1)


def overlap_scheduled_3(array: str, layers: int, colours: int) -> Plan:
    """Line only. Cells 0 (mod 4) decode, then cells 2, then the odd ones together."""
    return _four_colours("overlap-scheduled-3", [0, 2, (1, 3)])


def overlap_scheduled_4(array: str, layers: int, colours: int) -> Plan:
    """Line only. Cells 0 (mod 4) decode, then cells 2, 1 and 3."""
    return _four_colours("overlap-scheduled-4", _FOUR_PHASE_ORDER)


def overlap_full_scheduled(array: str, layers: int, colours: int) -> Plan:
    """Overlap in turns, each colour also decoding a part of every later cell that it hears."""
    order = _FOUR_PHASE_ORDER if array == "line" else range(colours)
    return _in_turns("overlap-full-scheduled", array, order, rings=2)


def multilayer(array: str, layers: int, colours: int) -> Plan:
    """Several layers a cell, decoded layer by layer and colour by colour, and all passed on."""
    names = [f"layer {number}" for number in range(1, layers + 1)]
    phases = [Step(colour, own(name), shares=True) for name in names for colour in range(colours)]
    return Plan("multilayer", [names] * colours, phases)


def small_cells(array: str, layers: int, colours: int) -> Plan:
    """Baseline: linear MMSE for each user, at its home site alone."""
    return Plan("small-cells", [["data"]], [Step(0, own(), combining=LINEAR)])


def local_mmse(array: str, layers: int, colours: int) -> Plan:
    """Baseline: each site makes its own MMSE estimates, and a central processor adds them."""
    return Plan("local-mmse", [["data"]], [Step(0, own(), observes=ALL, combining=LOCAL)])


def lsfd(array: str, layers: int, colours: int) -> Plan:
    """Baseline: the same local estimates, added with the best weights for the statistics."""
    return Plan("lsfd", [["data"]], [Step(0, own(), observes=ALL, combining=LSFD)])


def user_centric(array: str, layers: int, colours: int) -> Plan:
    """Baseline: linear MMSE for each user, over its serving sites or its cell's cluster."""
    return Plan("user-centric", [["data"]], [Step(0, own(), observes=1, combining=LINEAR)])


def central_mmse(array: str, layers: int, colours: int) -> Plan:
    """Baseline: linear MMSE for each user, over all sites."""
    return Plan("central-mmse", [["data"]], [Step(0, own(), observes=ALL, combining=LINEAR)])


def _four_colours(name: str, turns: Sequence[int | Sequence[int]]) -> Plan:
    first = Step(turns[0], [own(), neighbours("d")], observes=1, shares=True)
    later = [Step(colours, own(), observes=1, shares=True) for colours in turns[1:]]
    return Plan(name, [["data"], ["d", "ud"]] * 2, [first, *later], same_split=[(1, 3)])


def _in_turns(name: str, array: str, order: Sequence[int], rings: int) -> Plan:
    """A later colour has a layer for each earlier phase and each ring, up to `rings`, in which that phase hears it.

    A layer for the second ring is decoded in the first ring too. Keeping the two apart makes the full scheme
    contain the simplified one, which it would not if the second ring had to be decoded.
    """

    def rings_with(later: int, around: int) -> set[int]:
        if array not in _COLOURS:  # in a deployment, any colour may lie in any ring
            return set(range(1, rings + 1))
        step = colour_steps(array, len(order))[0]
        return {distance((q, r)) for q, r in offsets(array, rings) if (around + q + step * r) % len(order) == later}

    layers: list[list[str]] = [[] for _ in order]
    phases = []
    for turn, colour in enumerate(order):
        decodes = [own()]
        for later in order[turn + 1 :]:
            heard = rings_with(later, colour)
            for ring in sorted(heard, reverse=True):
                layer = f"{'d' if rings == 1 else 'intra' if ring == 1 else 'inter'}{turn + 1}"
                layers[later].append(layer)
                decodes += [neighbours(layer, distance=near, colours=later) for near in sorted(heard) if near <= ring]
        layers[colour].append("ud" if turn else "data")
        phases.append(Step(colour, decodes, observes=1, shares=True))
    return Plan(name, layers, phases)


def _by_name(*functions: Callable[[str, int, int], Plan]) -> dict[str, Callable[[str, int, int], Plan]]:
    return {function.__name__.replace("_", "-"): function for function in functions}


PLANS = _by_name(
    naive,
    han_kobayashi,
    time_sharing,
    cluster_naive,
    cluster_hk,
    overlap,
    overlap_full,
    scheduled,
    overlap_scheduled,
    overlap_scheduled_3,
    overlap_scheduled_4,
    overlap_full_scheduled,
    multilayer,
)
BASELINES = _by_name(small_cells, local_mmse, lsfd, user_centric, central_mmse)
IN_TURNS = ("time-sharing", "scheduled", "overlap-scheduled", "overlap-full-scheduled", "multilayer")


def plan_named(name: str, array: str, layers: int, colours: int | None = None) -> Plan:
    """A lattice has its own number of colours."""
    return (PLANS | BASELINES)[name](array, layers, colours or _COLOURS[array])


SUMMARIES = {
    WYNER: "The capacity: one processor decodes everything. Coded, it is MMSE-SIC with a rate for each cell.",
    **{name: str(function.__doc__) for name, function in PLANS.items()},
    **{name: str(function.__doc__) for name, function in BASELINES.items()},
    AS_PRINTED: "Line only, theory only, NOT ACHIEVABLE: the paper's formula, which can exceed capacity.",
}
