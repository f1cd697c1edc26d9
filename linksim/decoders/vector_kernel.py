"""The vectorised belief-propagation kernel, generated for a rule, a schedule and a set of row degrees."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from linksim.decoders.check_rules import CHANNEL_LIMIT, RULES, CheckRule
from linksim.decoders.layout import Layout
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import F32, I32, I64, U8, Buffer, Variable, Vector, copy, each_chunk, loop, traced, when

Traced = Callable[..., Any]


def _iteration(rule: CheckRule, flooding: bool, degrees: tuple[int, ...]) -> Traced:
    """One pass over the rows, unrolled for each degree so that a row's messages stay in registers."""
    lanes = rule.lanes

    @traced
    def iterate(
        pool: Buffer,
        frozen: Buffer,
        messages: Buffer,
        row_start: Buffer,
        rows: Vector,
        reads: Buffer,
        home_reads: Buffer,
        targets: Buffer,
        width: Vector,
    ) -> None:
        position = Variable(width.like(0))
        with loop(0, rows) as row:
            first = row_start.load(row)
            degree = row_start.load(row + 1) - first
            for count in degrees:
                with when(degree.equals(count)):
                    edges = range(count)
                    slots = [targets.load(first + edge) for edge in edges]
                    with loop(0, width, lanes) as lane:
                        at = position.get()
                        position.set(at + count)
                        old = [messages.load((at + e) * lanes, lanes) for e in edges]
                        incoming = rest = [pool.load(reads.load(at + e).to(I64), lanes).minus(old[e]) for e in edges]
                        if flooding:
                            incoming = [
                                frozen.load(home_reads.load(at + e).to(I64), lanes).minus(old[e]) for e in edges
                            ]
                        for e, message in enumerate(rule.update(incoming)):
                            belief = rest[e].plus(message)
                            # An int8 belief saturates, and the next pass must take back only what went in.
                            messages.store((at + e) * lanes, belief - rest[e] if pool.element == U8 else message)
                            pool.store(slots[e] + lane, belief)
                    for slot in slots:
                        pool.store(slot + width, pool.load(slot, lanes))

    return iterate


def _row_check(lanes: int) -> Traced:
    @traced
    def broken_lanes(pool: Buffer, home_reads: Buffer, first: Vector, last: Vector, vectors: Vector) -> Vector:
        """The lanes in which the row has an odd check or an undecided bit."""
        broken = Variable(first.like(0))
        with loop(0, vectors) as vector:
            at = first * vectors + vector * (last - first)
            belief = pool.load(home_reads.load(at).to(I64), lanes)
            parity, weakest = Variable(belief.signs()), Variable(abs(belief))
            with loop(at + 1, at + last - first) as load:
                belief = pool.load(home_reads.load(load).to(I64), lanes)
                parity.set(parity.get() ^ belief.signs())
                weakest.set(weakest.get().smaller_magnitude(abs(belief)))
            broken.set(broken.get() | ((parity.get() < 0) | weakest.get().equals(0)).bitmask())
        return broken.get()

    return broken_lanes


def _conversions(rule: CheckRule) -> tuple[Traced, Traced, Traced]:
    @traced
    def quantise(beliefs: Buffer, llr: Buffer, count: Vector) -> None:
        for index, lanes in each_chunk(count):
            value = llr.load(index, lanes).clip(CHANNEL_LIMIT)
            if beliefs.element != F32:
                value = (value * rule.steps_per_llr).rounded().to(I32).to(beliefs.element)
            beliefs.store(index, value)

    @traced
    def decide(bits: Buffer, beliefs: Buffer, count: Vector) -> None:
        # A tie is a 1, so that an empty input cannot pass for the all-zero word, whose CRC is valid.
        for index, lanes in each_chunk(count, rule.lanes):
            bits.store(index, (beliefs.load(index, lanes) <= 0).to(U8))

    @traced
    def export(posterior: Buffer, beliefs: Buffer, count: Vector) -> None:
        for index, lanes in each_chunk(count):
            posterior.store(index, beliefs.load(index, lanes).to(F32) * (1 / rule.steps_per_llr))

    return quantise, decide, export


@lean_kernel()
def _exchange(pool: np.ndarray, flat: np.ndarray, layout: Layout, member: int, inward: bool) -> None:
    """Moves one block between its natural order in `flat` and the home slots."""
    z, group = layout.z, layout.group
    for c in range(len(layout.turn)):
        turn = layout.turn[c]
        for place, natural, count in ((0, turn, z - turn), (z - turn, 0, turn)):
            home, start = c * layout.stride + place * group + member, c * z + natural
            if group == 1 and inward:
                copy(pool, home, flat, start, count)
            elif group == 1:
                copy(flat, start, pool, home, count)
            elif inward:
                for i in range(count):
                    pool[np.uintp(home + i * group)] = flat[np.uintp(start + i)]
            else:
                for i in range(count):
                    flat[np.uintp(start + i)] = pool[np.uintp(home + i * group)]


@functools.cache
def build(rule_name: str, flooding: bool, degrees: tuple[int, ...]) -> Kernel:
    rule = RULES[rule_name]
    lanes = rule.lanes
    iterate, broken_lanes = _iteration(rule, flooding, degrees), _row_check(lanes)
    quantise, decide, export = _conversions(rule)

    @lean_kernel(rule_name, flooding, degrees)
    def decode(
        llr: np.ndarray,
        layout: Layout,
        max_iterations: int,
        early_stop: bool,
        workspace: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        outputs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    ) -> None:
        pool, frozen, messages, flat = workspace
        bits, posterior, converged, iterations = outputs
        row_start, reads, home_reads, targets, turn, z, group, stride, _ = layout
        blocks, variables = llr.shape
        rows, width, homes = len(row_start) - 1, z * group, len(turn) * stride

        for first in range(0, blocks, group):
            members = min(group, blocks - first)
            for member in range(members):
                quantise(flat, llr[first + member], variables)
                _exchange(pool, flat, layout, member, True)
            for home in range(0, homes, stride):
                copy(pool, home + width, pool, home, lanes)
            messages[: len(reads) * lanes] = 0

            active = (2 << members - 1) - 1  # a shift by 64 is undefined
            for iteration in range(1, max_iterations + 1):
                if flooding:
                    copy(frozen, 0, pool, 0, homes)
                iterate(pool, frozen, messages, row_start, rows, reads, home_reads, targets, width)
                last = iteration == max_iterations
                if not (early_stop or last):
                    continue

                broken = 0
                for row in range(rows):
                    found = broken_lanes(pool, home_reads, row_start[row], row_start[row + 1], stride // lanes - 1)
                    for start in range(0, lanes, group):  # lane i belongs to member i mod group
                        broken |= found >> start
                    if broken & active == active:
                        break
                finished = active if last else active & ~broken
                for member in range(members):
                    if finished >> member & 1:
                        block = first + member
                        _exchange(pool, flat, layout, member, False)
                        decide(bits[block], flat, variables)
                        if len(posterior):
                            export(posterior[block], flat, variables)
                        converged[block], iterations[block] = not broken >> member & 1, iteration
                active &= ~finished
                if not active:
                    break

    return decode
