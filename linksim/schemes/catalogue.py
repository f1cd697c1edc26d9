"""The paper's schemes, as plans. Each function takes the array's name and the layer count of `multilayer`."""

from collections.abc import Callable, Sequence

from linksim.schemes.plan import Plan, Step, neighbours, own
from linksim.topology.lattice import colour_steps, distance, offsets

WYNER = "wyner"
AS_PRINTED = "overlap-scheduled-as-printed"
LINE_ONLY = ("overlap-scheduled-3", "overlap-scheduled-4", AS_PRINTED)
_COLOURS = {"line": 2, "hex": 3}  # the fewest with which no neighbours are alike
_CLUSTER = {"line": 3, "hex": 7}
_FOUR_PHASE_ORDER = (0, 2, 1, 3)


def naive(array: str, layers: int) -> Plan:
    """No backhaul: each cell decodes its own message and treats its neighbours as noise."""
    return Plan("naive", [["data"]], [Step(0, own())])


def han_kobayashi(array: str, layers: int) -> Plan:
    """No backhaul: each cell also decodes a part of each neighbour's message."""
    return Plan("han-kobayashi", [["d", "ud"]], [Step(0, [own(), neighbours("d")])])


def time_sharing(array: str, layers: int) -> Plan:
    """Colours send in turn, each with the power of the whole frame."""
    colours = range(_COLOURS[array])
    return Plan("time-sharing", [["data"] for _ in colours], [Step(colours, own())], time_shared=True)


def cluster_naive(array: str, layers: int) -> Plan:
    """Disjoint clusters: the head decodes its cluster and treats the rest as noise."""
    return Plan("cluster-naive", [["data"]] * _CLUSTER[array], [Step(0, [own(), neighbours()], observes=1)])


def cluster_hk(array: str, layers: int) -> Plan:
    """Disjoint clusters whose head also decodes a part of the cells around them (Katz, Zaidel, Shamai)."""
    rim = range(1, _CLUSTER[array])
    step = Step(0, [own(), neighbours(), neighbours("d", distance=2)], observes=1)
    return Plan("cluster-hk", [["data"]] + [["d", "ud"] for _ in rim], [step], same_split=[rim])


def overlap(array: str, layers: int) -> Plan:
    """Every cell observes its own cluster, and decodes its message and a part of each neighbour's."""
    return Plan("overlap", [["d", "ud"]], [Step(0, [own(), neighbours("d")], observes=1)])


def overlap_full(array: str, layers: int) -> Plan:
    """Overlap that also decodes a part of the second ring (the paper's appendix)."""
    decodes = [own(), neighbours("inter", "intra"), neighbours("inter", distance=2)]
    return Plan("overlap-full", [["inter", "intra", "self"]], [Step(0, decodes, observes=1)])


def scheduled(array: str, layers: int) -> Plan:
    """Colours decode in turn and pass their messages to the neighbours."""
    colours = range(_COLOURS[array])
    return Plan("scheduled", [["data"] for _ in colours], [Step(colour, own(), shares=True) for colour in colours])


def overlap_scheduled(array: str, layers: int) -> Plan:
    """Overlap in which colours take turns, each also decoding one layer of its later neighbours."""
    return _in_turns("overlap-scheduled", array, range(_COLOURS[array]), rings=1)


def overlap_scheduled_3(array: str, layers: int) -> Plan:
    """Line only. Cells 0 (mod 4) decode, then cells 2, then the odd ones together."""
    return _four_colours("overlap-scheduled-3", [0, 2, (1, 3)])


def overlap_scheduled_4(array: str, layers: int) -> Plan:
    """Line only. Cells 0 (mod 4) decode, then cells 2, 1 and 3."""
    return _four_colours("overlap-scheduled-4", _FOUR_PHASE_ORDER)


def overlap_full_scheduled(array: str, layers: int) -> Plan:
    """Overlap in turns, each colour also decoding a part of every later cell that it hears."""
    order = _FOUR_PHASE_ORDER if array == "line" else range(_COLOURS[array])
    return _in_turns("overlap-full-scheduled", array, order, rings=2)


def multilayer(array: str, layers: int) -> Plan:
    """Several layers a cell, decoded layer by layer and colour by colour, and all passed on."""
    colours, names = range(_COLOURS[array]), [f"layer {number}" for number in range(1, layers + 1)]
    phases = [Step(colour, own(name), shares=True) for name in names for colour in colours]
    return Plan("multilayer", [names for _ in colours], phases)


def _four_colours(name: str, turns: Sequence[int | Sequence[int]]) -> Plan:
    first = Step(turns[0], [own(), neighbours("d")], observes=1, shares=True)
    later = [Step(colours, own(), observes=1, shares=True) for colours in turns[1:]]
    return Plan(name, [["data"], ["d", "ud"]] * 2, [first, *later], same_split=[(1, 3)])


def _in_turns(name: str, array: str, order: Sequence[int], rings: int) -> Plan:
    """A later colour has a layer for each earlier phase and each ring, up to `rings`, in which that phase hears it.

    A layer for the second ring is decoded in the first ring too. Keeping the two apart makes the full scheme
    contain the simplified one, which it would not if the second ring had to be decoded.
    """
    step = colour_steps(array, len(order))[0]
    layers: list[list[str]] = [[] for _ in order]
    phases = []
    for turn, colour in enumerate(order):
        decodes = [own()]
        for later in order[turn + 1 :]:
            heard = {
                distance((q, r)) for q, r in offsets(array, rings) if (colour + q + step * r) % len(order) == later
            }
            for ring in sorted(heard, reverse=True):
                layer = f"{'d' if rings == 1 else 'intra' if ring == 1 else 'inter'}{turn + 1}"
                layers[later].append(layer)
                decodes += [neighbours(layer, distance=near, colours=later) for near in sorted(heard) if near <= ring]
        layers[colour].append("ud" if turn else "data")
        phases.append(Step(colour, decodes, observes=1, shares=True))
    return Plan(name, layers, phases)


PLANS: dict[str, Callable[[str, int], Plan]] = {
    function.__name__.replace("_", "-"): function
    for function in (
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
}

SUMMARIES = {
    WYNER: "The capacity: one processor decodes everything. Coded, it is MMSE-SIC with a rate for each cell.",
    **{name: str(function.__doc__) for name, function in PLANS.items()},
    AS_PRINTED: "Line only, theory only, NOT ACHIEVABLE: the paper's formula, which can exceed capacity.",
}
