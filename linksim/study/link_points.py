"""The points of `linksim bler`."""

import math

from linksim.base.errors import InputError
from linksim.codes import nr
from linksim.codes.matrix_code import MatrixCode
from linksim.codes.matrix_files import read_matrix_code
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point
from linksim.study.coding_choice import coding_labels, coding_options, plugin_digest
from linksim.study.settings import Settings
from linksim.workloads.link import LinkSimulation


def link_points(settings: Settings) -> list[Point]:
    code = _code(settings)
    k, n = code if isinstance(code, tuple) else (code.k, code.n)
    bits, dimensions = MODULATIONS[settings.modulation]
    if n % (size := bits * dimensions):
        raise InputError(
            f"n={n} is not a multiple of the {size} bits in a {settings.modulation} symbol; "
            f"use n={n + -n % size}, or another modulation"
        )
    uses = n // bits
    to_snr_db = 10 * math.log10(2 * k / uses)
    if settings.ebn0_db:
        sweep = [(ebn0_db, round(ebn0_db + to_snr_db, 10)) for ebn0_db in settings.ebn0_db]
    elif settings.snr_db:
        sweep = [(round(snr_db - to_snr_db, 10), snr_db) for snr_db in settings.snr_db]
    else:
        raise InputError("no SNR is given; add --ebn0-db or --snr-db, as --ebn0-db 0:3:0.5")

    coding, digest = coding_options(settings), plugin_digest(settings.decoder)
    labels = {"k": k, "n": n, "modulation": settings.modulation, "channel_uses": uses, **coding_labels(settings)}
    points = []
    for ebn0_db, snr_db in sweep:
        simulation = LinkSimulation(code, bits, snr_db, settings.seed, coding, digest)
        entry = Entry({"ebn0_db": ebn0_db, "snr_db": snr_db, **labels}, [], simulation.key, *simulation.batch_sizes())
        points.append(Point(entry, [], simulation))
    return points


def _code(settings: Settings) -> tuple[int, int] | MatrixCode:
    if settings.code:
        if settings.k or settings.n:
            raise InputError(f"{settings.code} fixes k and n; give either --code, or --k and --n")
        return read_matrix_code(settings.code)
    if not (settings.k and settings.n):
        raise InputError("no code is given; add --k and --n for an NR code, or --code FILE")
    nr.check_size(settings.k, settings.n)
    return settings.k, settings.n
