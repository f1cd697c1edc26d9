"""The vectorised belief-propagation kernel, generated for a rule, a schedule and a set of row degrees."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linksim.decoders.check_rules import CHANNEL_LIMIT, CheckRule, rule_named
from linksim.decoders.layout import Layout
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import F32, I32, I64, U8, Buffer, Variable, Vector, copy, each_chunk, loop, traced, when

Traced = Callable[..., Any]


class _Row(NamedTuple):
    """One vector of a row's checks."""

    receive: Callable[[Vector | int], tuple[Vector, Vector]]  # of an edge: the belief without its message; its input
    send: Callable[[Vector | int, Vector, Vector], None]  # to an edge: that belief, and the new message


def _unrolled(rule: CheckRule, row: _Row, degree: int) -> None:
    """The messages stay in registers."""
    rest, incoming = zip(*map(row.receive, range(degree)), strict=True)
    for edge, message in enumerate(rule.update(list(incoming))):
        row.send(edge, rest[edge], message)


def _looped(rule: CheckRule, row: _Row, degree: Vector, scratch: Buffer) -> None:
    """For any degree: forwards it combines the edges before each one, and backwards those after it."""
    (enter, combine, leave), lanes = rule.pairwise, rule.lanes
    first = row.receive(0)
    before, parity = Variable(enter(first[1])), Variable(first[1].signs())
    with loop(1, degree) as edge:
        incoming = row.receive(edge)[1]
        scratch.store(edge * lanes, before.get())
        before.set(combine(before.get(), enter(incoming)))
        parity.set(parity.get() ^ incoming.signs())

    def send(edge: Vector | int, others: Vector) -> Vector:
        (rest, incoming), magnitude = row.receive(edge), leave(others)
        row.send(edge, rest, ((parity.get() ^ incoming.signs()) < 0).choose(-magnitude, magnitude))
        return enter(incoming)

    after = Variable(send(degree - 1, scratch.load((degree - 1) * lanes, lanes)))
    with loop(2, degree) as back:
        edge = degree - back
        after.set(combine(after.get(), send(edge, combine(scratch.load(edge * lanes, lanes), after.get()))))
    send(0, after.get())


def _iteration(rule: CheckRule, flooding: bool, degrees: tuple[int, ...], looped: bool) -> Traced:
    """One pass over the rows. Those of `degrees` are unrolled; with `looped`, there may be higher ones."""
    lanes = rule.lanes

    @traced
    def iterate(
        pool: Buffer,
        frozen: Buffer,
        messages: Buffer,
        scratch: Buffer,
        row_start: Buffer,
        rows: Vector,
        reads: Buffer,
        home_reads: Buffer,
        targets: Buffer,
        width: Vector,
    ) -> None:
        position = Variable(width.like(0))

        def next_vector(degree: Vector | int, lane: Vector, slot: Callable[[Any], Vector]) -> _Row:
            at = position.get()
            position.set(at + degree)

            def receive(edge: Vector | int) -> tuple[Vector, Vector]:
                old = messages.load((at + edge) * lanes, lanes)
                rest = pool.load(reads.load(at + edge).to(I64), lanes).minus(old)
                return rest, frozen.load(home_reads.load(at + edge).to(I64), lanes).minus(old) if flooding else rest

            def send(edge: Vector | int, rest: Vector, message: Vector) -> None:
                belief = rest.plus(message)
                # An int8 belief saturates, and the next pass must take back only what went in.
                messages.store((at + edge) * lanes, belief - rest if pool.element == U8 else message)
                pool.store(slot(edge) + lane, belief)

            return _Row(receive, send)

        with loop(0, rows) as row:
            first = row_start.load(row)
            degree = row_start.load(row + 1) - first
            for count in degrees:
                with when(degree.equals(count)):
                    slots = [targets.load(first + edge) for edge in range(count)]
                    with loop(0, width, lanes) as lane:
                        _unrolled(rule, next_vector(count, lane, slots.__getitem__), count)
            if looped:
                with when(degree > max(degrees)), loop(0, width, lanes) as lane:
                    _looped(rule, next_vector(degree, lane, lambda edge: targets.load(first + edge)), degree, scratch)
            with loop(first, first + degree) as edge:
                pool.store(targets.load(edge) + width, pool.load(targets.load(edge), lanes))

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
def build(rule_name: str, flooding: bool, degrees: tuple[int, ...], looped: bool) -> Kernel:
    rule = rule_named(rule_name)
    lanes = rule.lanes
    iterate, broken_lanes = _iteration(rule, flooding, degrees, looped), _row_check(lanes)
    quantise, decide, export = _conversions(rule)

    @lean_kernel(rule_name, flooding, degrees, looped)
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
                iterate(pool, frozen, messages, flat, row_start, rows, reads, home_reads, targets, width)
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
