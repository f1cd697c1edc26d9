"""The points of `linksim bler`."""

import dataclasses
import math
import warnings

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import decodes_without_noise
from linksim.codes import nr
from linksim.codes.matrix_files import read_matrix_code
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.options.settings import Settings
from linksim.options.study import Study, points_of
from linksim.plugins.plugin import holds_any
from linksim.study.columns import columns_of
from linksim.workloads.coding import coding_of, with_coding
from linksim.workloads.link import LinkSimulation, code_of


def link_points(study: Study) -> list[Point]:
    cases = [case | {"code": tuple(path and read_matrix_code(path) for path in case["code"])} for case in study.cases]
    sized = [_with_size(with_coding(point)) for case in cases for point in points_of(case)]
    points = [_point(point, study.settings.label) for point in sized]
    for point in {(x.code, x.k, x.n, coding_of(x).for_rehearsals()): x for x in sized}.values():
        _warn_if_hopeless(point)
    return points


def _warn_if_hopeless(point: Settings) -> None:
    coding = coding_of(point).for_rehearsals()
    if (point.code and point.n == point.code.graph.variables) or decodes_without_noise(code_of(point), coding):
        return
    remedy = "puncture fewer bits"
    if decodes_without_noise(code_of(point), dataclasses.replace(coding, iterations=limits.ITERATIONS)):
        remedy = "allow more --iterations"
    elif not point.code:
        size = math.prod(MODULATIONS[point.modulation])
        longer = (point.replace(n=n) for n in range(point.n + size, 2 * point.n + 100, size))
        remedy = next((f"use n={x.n}" for x in longer if decodes_without_noise(code_of(x), coding)), remedy)
    warnings.warn(
        f"the ({point.k}, {point.n}) code loses blocks even without noise, since the {coding.resolved().decoder} "
        f"decoder cannot recover its punctured bits; {remedy}",
        stacklevel=2,
    )


def _with_size(point: Settings) -> Settings:
    if point.code:
        if point.k or point.n:
            raise InputError("a code from a file fixes k and n; give either --code, or --k and --n")
        return point.replace(k=point.code.k, n=point.code.n)
    if not (point.k and point.n):
        raise InputError("no code is given; add --k and --n for an NR code, or --code FILE")
    nr.check_size(point.k, point.n)
    return point


def _point(point: Settings, label: str) -> Point:
    k, n, (bits, dimensions) = point.k, point.n, MODULATIONS[point.modulation]
    if n % (size := bits * dimensions):
        raise InputError(
            f"n={n} is not a multiple of the {size} bits in a {point.modulation} symbol; "
            f"use n={n + -n % size}, or another modulation"
        )
    uses = n // bits
    to_snr_db = 10 * math.log10(2 * k / uses)
    if point.ebn0_db is not None:
        point = point.replace(snr_db=round(point.ebn0_db + to_snr_db, 10))
    elif point.snr_db is not None:
        point = point.replace(ebn0_db=round(point.snr_db - to_snr_db, 10))
    else:
        raise InputError("no SNR is given; add --ebn0-db or --snr-db, as --ebn0-db 0:3:0.5")
    simulation = LinkSimulation(point.replace(ebn0_db=None))
    labels = {"ebn0_db": None, "snr_db": None, "k": k, "n": n, "modulation": None, "channel_uses": uses}
    entry = Entry(labels | columns_of(point, label), [], simulation.key, *simulation.batch_sizes())
    return Point(entry, f"({k}, {n}) at Eb/N0 {point.ebn0_db:g} dB", [], simulation, holds_any(vars(point).values()))
