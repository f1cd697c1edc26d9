"""The sets of bits on which a decoder has failed, with their shares of its failures, and how sampling improves them."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from linksim.base.limits import TRAPPING_SET_BITS, TRAPPING_SETS
from linksim.floors.mixture import BitSet, Member, Mixture, first_shift
from linksim.floors.trials import Failures, Trials
from linksim.kernels.random_stream import RandomStream

Library = dict[BitSet, Member]
PLAIN_IN_LEARNING = 0.1  # all its draws are pushed, so this share only caps their weights
_PUSHES = 0.3, 4.0  # the least and the most
_BETTER_FIT = 1.5  # in the logarithm of the likelihood
_LARGEST_PART = 0.05  # of a round's lesson that one failure may be
_VALUES_AT_ONCE = 2**20  # of the blocks whose failures are held together


class Sighting(NamedTuple):
    """A set that has had a part in a failure."""

    bits: BitSet
    weight: float
    drop: float  # the mean of its samples


class Lesson(NamedTuple):
    """What a round of sampling has taught."""

    library: Library
    bler: float  # as far as the sets reach
    novelty: float  # the share of it for which new sets are to blame


def as_text(library: Library) -> str:
    return ";".join(f"{x.share:.3g} {x.push:.3g} {' '.join(map(str, bits))}" for bits, x in library.items())


def from_text(text: str) -> Library:
    rows = (row.split() for row in text.split(";") if row)
    return {tuple(map(int, bits)): Member(float(share), float(push)) for share, push, *bits in rows}


def sightings_of(trials: Trials, sets: Iterable[np.ndarray], drops: np.ndarray, weights: np.ndarray) -> list[Sighting]:
    """Return one for each failure's set, unless that is too large to be met again."""
    return [
        Sighting(first_shift(bits, trials.lifting), float(weight), float(own[bits].sum() / samples))
        for bits, own, weight in zip(sets, drops, weights, strict=True)
        if len(bits) <= TRAPPING_SET_BITS and (samples := trials.copies[bits].sum())
    ]


def _causes(trials: Trials, failures: Failures, snr_db: float) -> Iterator[np.ndarray]:
    """Yield each pushed set, without any bits that the noise had clearly given back.

    The cause of a failure need not be the bits that end up wrong. Where a decoder clips its input, it is fewer.
    """
    snr, copies = 10 ** (snr_db / 10), trials.copies.clip(1)
    for bits, own in zip(map(np.flatnonzero, failures.is_pushed), failures.drops, strict=True):
        order = bits[np.argsort(-own[bits] / copies[bits], kind="stable")]
        fits = snr / 2 * np.cumsum(own[order]).clip(0) ** 2 / np.cumsum(copies[order])
        yield np.sort(order[: fits.argmax() + 1]) if fits.max() > fits[-1] + _BETTER_FIT else bits


def learnt(library: Library, sightings: list[Sighting], memory: float = 0.5) -> Library:
    """Return the library with its shares and pushes moved towards those of the sightings, and with the new sets.

    `memory` is what the earlier shares keep.
    """
    most = _LARGEST_PART * sum(x.weight for x in sightings)
    sums = defaultdict[BitSet, list[float]](lambda: [0.0, 0.0])
    old, new = sum(x.share for x in library.values()), sum(min(x.weight, most) for x in sightings)
    for bits, (share, push) in library.items():
        sums[bits] = [memory * share / old, memory * share / old * push]
    for bits, weight, drop in sightings if new else ():
        sums[bits][0] += (share := (1 - memory) * min(weight, most) / new)
        sums[bits][1] += share * min(max(drop, _PUSHES[0]), _PUSHES[1])
    largest = sorted(sums.items(), key=lambda item: -item[1][0])[:TRAPPING_SETS]
    return {bits: Member(share, moment / share) for bits, (share, moment) in largest if share}


def failures_of(
    trials: Trials, mixture: Mixture, blocks: int, snr_db: float, random: RandomStream
) -> Iterator[Failures]:
    """Send pushed blocks, and yield their failures, part by part."""
    pushes = functools.partial(mixture.draw, rng=random.generator())
    step = trials.step * max(_VALUES_AT_ONCE // trials.variables // trials.step, 1)
    for done in range(0, blocks, step):
        yield trials.send(min(step, blocks - done), snr_db, random, pushes)[1]


def sampled(trials: Trials, library: Library, blocks: int, snr_db: float, random: RandomStream) -> Lesson:
    """Sample around the library's sets, and learn from the heavier half of the failures."""
    mixture, total, own, pushed = Mixture(trials, library), 0.0, list[Sighting](), list[Sighting]()
    for failures in failures_of(trials, mixture, blocks, snr_db, random):
        weights = (1 - PLAIN_IN_LEARNING) * mixture.weights(failures.drops, snr_db, PLAIN_IN_LEARNING)
        total, rows = total + weights.sum(), weights.argsort(kind="stable")[failures.size // 2 :]
        heavy = failures.only(rows)
        own += sightings_of(trials, trials.wrong_sets(heavy), heavy.drops, weights[rows])
        # The set that was pushed has its credit too, since it leads to failures.
        pushed += sightings_of(trials, _causes(trials, heavy, snr_db), heavy.drops, weights[rows])
    novelty = sum(x.weight for x in own + pushed if x.bits not in library) / total if total else 0.0
    return Lesson(learnt(library, own + pushed), total / blocks, novelty)
