"""The SIMD belief-propagation kernel, generated for a check-node rule and a schedule.

A `@traced` function runs once, in Python, and emits vector code; `loop`, `when` and `Variable` are its control flow. A
*group* of blocks is decoded side by side in the *lanes* of a vector. One kernel serves all lifted graphs, and one
all others: common row degrees are unrolled, and the others run in a loop. The arrays are:

- `pool`: the beliefs (posterior LLRs), in a slot for each column of the lifted matrix. A row of checks reads a column
  with its cyclic shift and writes it to a spare slot. After an iteration, each is back in its own, *home* slot.
- `frozen`: the beliefs at the start of an iteration, from which the flooding schedule takes its inputs.
- `messages`: the check-to-variable messages, in the order in which they are read, followed by a stretch of zeros.
- `reads`, `home_reads`, `targets`: where in the pool each edge's belief is read during an iteration, where it lies
  between iterations, and where it is written.
- `runs`: the rows at which the degree changes. `turn`: the cyclic shift that each column has in its home slot.
- `kept`: the final beliefs of the blocks that have finished. `flat` and `tiles` are buffers for loading them.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from linksim.decoders.check_rules import TUNED, CheckRule, rule_named, tuned_by
from linksim.decoders.lanes import load, unload
from linksim.decoders.layout import Layout
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import I64, U8, Buffer, Variable, Vector, copy, loop, switch, traced, when

Traced = Callable[..., Any]
ALL_UNROLLED_UP_TO = 10
_UNROLLED = (*range(1, ALL_UNROLLED_UP_TO + 1), 19)  # row degrees, NR's among them; other rows run in a loop
_UNROLLED_TESTS = range(3, 8)  # in the syndrome test, where LLVM unrolls longer rows by itself
_KEPT_REGISTERS = 8  # half of what AVX2 has
_CACHED_BYTES, _EDGES_AHEAD = 2**17, 24  # a larger pool with lifting size 1 is read at random, and so prefetched
_SYNDROME_ROWS = 16  # with lifting size 1, the syndrome test may end after each run of this many rows
_LEAST_GROUPS = 4  # with fewer in a call, its slow blocks would not fill a group of their own


class Row(NamedTuple):
    """One vector of a row's checks."""

    receive: Callable[[Vector | int], tuple[Vector, Vector]]  # of an edge: the belief without its message; its input
    send: Callable[[Vector | int, Vector, Vector], None]  # to an edge: that belief, and the new message


def _unrolled(rule: CheckRule, row: Row, degree: int) -> None:
    """A heavy row reads its inputs twice, which is cheaper than to spill them."""
    received = functools.cache(row.receive)

    def input_of(edge: int) -> Vector:
        """A row of one edge gets a known zero as its second."""
        return received(edge)[1] if edge < degree else input_of(0).like(rule.channel_limit * rule.steps_per_llr)

    reply = rule.update(input_of, max(degree, 2))
    for edge in range(degree):
        rest, incoming = row.receive(edge) if degree * rule.registers > _KEPT_REGISTERS else received(edge)
        row.send(edge, rest, reply(edge, incoming))


def _looped(rule: CheckRule, row: Row, degree: Vector, scratch: Buffer) -> None:
    """Update a row of any degree. Forwards it combines the edges before each one, and backwards those after it."""
    (enter, combine, leave), lanes = rule.pairwise, rule.lanes
    first = row.receive(0)
    before, parity = Variable(enter(first[1])), Variable(first[1].signs())
    earlier = scratch.view(before.get().element)
    with loop(1, degree) as edge:
        incoming = row.receive(edge)[1]
        earlier.store(edge * lanes, before.get())
        before.set(combine(before.get(), enter(incoming)))
        parity.set(parity.get() ^ incoming.signs())

    def send(edge: Vector | int, others: Vector) -> Vector:
        (rest, incoming), magnitude = row.receive(edge), leave(others)
        row.send(edge, rest, magnitude.signed_by(parity.get() ^ incoming.signs()))
        return enter(incoming)

    after = Variable(send(degree - 1, earlier.load((degree - 1) * lanes, lanes)))
    with loop(2, degree) as back:
        edge = degree - back
        after.set(combine(after.get(), send(edge, combine(earlier.load(edge * lanes, lanes), after.get()))))
    send(0, after.get())


def _looped_minimum(rule: CheckRule, row: Row, degree: Vector, scratch: Buffer, flooding: bool) -> None:
    """Min-sum needs only the two weakest inputs."""
    lanes, first = rule.lanes, row.receive(0)[1]
    weakest, second = (Variable(first.like(math.inf if first.is_float else -1)) for _ in range(2))
    parity = Variable(first.signs().like(0))
    with loop(0, degree) as edge:
        rest, incoming = row.receive(edge)
        scratch.store(edge * lanes, rest)
        second.set(second.get().smaller_magnitude(weakest.get().larger_magnitude(abs(incoming))))
        weakest.set(weakest.get().smaller_magnitude(abs(incoming)))
        parity.set(parity.get() ^ incoming.signs())
    to_weakest, to_rest = (rule.pairwise.leave(x.get()).signed_by(parity.get()) for x in (second, weakest))
    with loop(0, degree) as edge:
        rest, incoming = row.receive(edge) if flooding else [scratch.load(edge * lanes, lanes)] * 2
        row.send(
            edge, rest, abs(incoming).equals(weakest.get()).choose(to_weakest, to_rest).signed_by(incoming.signs())
        )


def update_any_row(rule: CheckRule, row: Row, degree: Vector, scratch: Buffer, flooding: bool) -> None:
    if rule.pairwise.combine is Vector.smaller_magnitude:
        _looped_minimum(rule, row, degree, scratch, flooding)
    else:
        _looped(rule, row, degree, scratch)


def _each_edge(degree: Vector | int) -> Iterator[Vector | int]:
    if isinstance(degree, int):
        yield from range(degree)
    else:
        with loop(0, degree) as edge:
            yield edge


def _iteration(rule: CheckRule, is_tuned: bool, flooding: bool, is_lifted: bool) -> Traced:
    lanes = rule.lanes
    plus, minus = (Vector.plus, Vector.minus) if rule.saturates else (Vector.__add__, Vector.__sub__)

    @traced
    def iterate(
        pool: Buffer,
        frozen: Buffer,
        messages: Buffer,
        scratch: Buffer,
        row_start: Buffer,
        runs: Buffer,
        run_count: Vector,
        reads: Buffer,
        home_reads: Buffer,
        targets: Buffer,
        width: Vector,
        tuning: Buffer,
        zeros: Vector,
        prefetched: Vector,
    ) -> None:
        """Make one pass over the rows. In the first, `zeros` is the offset of the zeros that stand for old messages.

        A slot holds `width` beliefs. If it is lifted, a copy of its start follows it, for reads with a shift.
        Each of the first `prefetched` edges prefetches the belief of an edge that comes later.
        """
        position = Variable(width.like(0))
        in_use = tuned_by([tuning.load(index) for index in range(4)]) if is_tuned else rule

        def next_vector(degree: Vector | int, slots: Buffer, first: Vector) -> Row:
            at = position.get()
            position.set(at + degree)
            old_at = zeros.equals(0).choose(at, zeros)
            written, first = (targets, first) if is_lifted else (reads, at)

            def receive(edge: Vector | int) -> tuple[Vector, Vector]:
                old = messages.load((old_at + edge) * lanes, lanes)
                rest = minus(pool.load(reads.load(at + edge).to(I64), lanes), old)
                return rest, minus(frozen.load(home_reads.load(at + edge).to(I64), lanes), old) if flooding else rest

            def send(edge: Vector | int, rest: Vector, message: Vector) -> None:
                belief = plus(rest, message)
                # An int8 belief saturates, and the next pass must take back only what went in.
                messages.store((at + edge) * lanes, belief - rest if pool.element == U8 else message)
                slots.store(written.load(first + edge).to(I64), belief)

            return Row(receive, send)

        def each_vector(start: Vector, stop: Vector, degree: Vector | int) -> Iterator[Row]:
            with loop(start, stop) as row:
                first = row_start.load(row) if is_lifted else position.get()
                if is_lifted:
                    with loop(0, width, lanes) as lane:
                        yield next_vector(degree, pool.from_(lane), first)
                    for edge in _each_edge(degree):
                        slot = targets.load(first + edge).to(I64)
                        pool.store(slot + width, pool.load(slot, lanes))
                else:
                    yield next_vector(degree, pool, first)
                    with when(first + degree <= prefetched), loop(first, first + degree) as edge:
                        pool.prefetch(reads.load(edge + _EDGES_AHEAD).to(I64))

        with loop(0, run_count) as run:
            start, stop = runs.load(run), runs.load(run + 1)
            for degree in switch(row_start.load(start + 1) - row_start.load(start), _UNROLLED):
                for row in each_vector(start, stop, degree):
                    if isinstance(degree, int):
                        _unrolled(in_use, row, degree)
                    else:
                        update_any_row(in_use, row, degree, scratch, flooding)

    return iterate


def _lane_tests(lanes: int, is_lifted: bool) -> tuple[Traced, Traced]:
    @traced
    def failing_lanes(
        pool: Buffer, reads: Buffer, row_start: Buffer, start: Vector, stop: Vector, vectors: Vector
    ) -> Vector:
        """Return a bit mask of the lanes in which one of these rows, all of one degree, has an odd check."""
        none = pool.load(0, lanes).signs().like(0)
        odd, at = Variable(none), Variable(row_start.load(start) * vectors)
        for degree in switch(row_start.load(start + 1) - row_start.load(start), _UNROLLED_TESTS):
            with loop(0, (stop - start) * vectors):
                parity, first = Variable(none), at.get()
                for edge in _each_edge(degree):
                    parity.set(parity.get() ^ pool.load(reads.load(first + edge).to(I64), lanes).signs())
                odd.set(odd.get() | parity.get())
                at.set(first + degree)
        return (odd.get() < 0).bitmask()

    @traced
    def keep_lanes(
        kept: Buffer, pool: Buffer, columns: Vector, stride: Vector, width: Vector, chosen: Vector
    ) -> Vector:
        """Copy the chosen lanes, and in the same pass find all that have a belief of exactly 0."""
        mask, weakest = chosen.as_mask(lanes), Variable(pool.load(0, lanes).like(1))

        def visit(index: Vector) -> None:
            weakest.set(weakest.get().smaller_magnitude(abs(beliefs := pool.load(index, lanes))))
            kept.store(index, mask.choose(beliefs, kept.load(index, lanes)))

        if is_lifted:
            with loop(0, columns) as column, loop(0, width, lanes) as lane:
                visit(column * stride + lane)
        else:
            with loop(0, columns * lanes, lanes) as index:
                visit(index)
        return weakest.get().equals(0).bitmask()

    return failing_lanes, keep_lanes


@lean_kernel()
def _members(found: int, group: int, lanes: int) -> int:
    """Turn a bit for each lane into one for each block of the group, repeated in all its lanes.

    Lane i is member i mod group's.
    """
    step = group
    while step < lanes:
        found |= (found >> step) & (2 << lanes - step - 1) - 1 | found << lanes - step
        step *= 2
    return found & (2 << lanes - 1) - 1  # a shift by 64 is undefined


@functools.cache
def build(rule_name: str, flooding: bool, is_lifted: bool) -> Kernel:
    rule = rule_named(rule_name)
    lanes, iterate = rule.lanes, _iteration(rule, rule_name == TUNED, flooding, is_lifted)
    failing_lanes, keep_lanes = _lane_tests(lanes, is_lifted)

    @lean_kernel(rule_name, flooding, is_lifted, lanes)
    def decode(
        llr: np.ndarray,
        layout: Layout,
        max_iterations: int,
        early_stop: bool,
        numbers: tuple[float, float, np.ndarray],
        workspace: tuple[np.ndarray, ...],
        queue: np.ndarray,
        outputs: tuple[np.ndarray, np.ndarray, np.ndarray],
    ) -> None:
        """Decode the blocks group by group, each until its checks hold.

        A group's last few blocks go to the end of `queue` and start again there, so that no lanes wait for them.
        """
        pool, frozen, spare, flat, tiles, scratch, messages = workspace
        kept = spare if layout.group > 1 else pool
        (beliefs, converged, iterations), (limit, steps, tuning) = outputs, numbers
        row_start, runs, reads, home_reads, targets, turn, z, group, _, stride, _ = layout
        rows, width, homes = len(row_start) - 1, z * group, len(turn) * stride
        step, vectors = _SYNDROME_ROWS if z == 1 else 1, (width + lanes - 1) // lanes
        messages[len(reads) * lanes : len(reads) * lanes + len(scratch)] = 0
        prefetched = len(reads) - _EDGES_AHEAD if z == 1 and homes * pool.itemsize > _CACHED_BYTES else 0
        head, tail = 0, len(llr)
        for block in range(tail):
            queue[block] = block

        while head < tail:
            blocks = queue[head : min(head + group, tail)]
            head += len(blocks)
            may_wait = head <= len(llr) >= _LEAST_GROUPS * group
            load(pool, flat, tiles, llr, blocks, layout, limit, steps)
            active, running = _members((2 << len(blocks) - 1) - 1, group, lanes), len(blocks)
            for iteration in range(1, max_iterations + 1):
                if flooding:
                    copy(frozen, 0, pool, 0, homes)
                zeros = len(reads) if iteration == 1 else 0
                iterate(
                    pool, frozen, messages, scratch, row_start, runs, len(runs) - 1, reads, home_reads, targets, width,
                    tuning, zeros, prefetched,
                )  # fmt: skip
                last = iteration == max_iterations
                if not (early_stop or last):
                    continue

                broken = row = run = 0
                while row < rows and broken & active != active:
                    run += row == runs[run]
                    stop = min(row + step, runs[run])
                    found = failing_lanes(pool, home_reads, row_start, row, stop, vectors)
                    if found & ~broken:
                        broken |= _members(found, group, lanes)
                    row = stop
                if not (finished := active if last else active & ~broken):
                    continue
                broken |= _members(keep_lanes(kept, pool, len(turn), stride, width, finished), group, lanes)
                finished = active if last else active & ~broken
                for member, block in enumerate(blocks):
                    if finished >> member & 1:
                        converged[block], iterations[block], running = not broken >> member & 1, iteration, running - 1
                active &= ~finished
                # Starting the slow blocks again costs their iterations so far. That pays once few lanes still work.
                if not active or (may_wait and running * 4 * (iteration + 3) <= group * iteration):
                    break
            unload(kept, flat, tiles, beliefs, blocks, layout)
            for member, block in enumerate(blocks):
                if active >> member & 1:
                    queue[tail], tail = block, tail + 1

    return decode
