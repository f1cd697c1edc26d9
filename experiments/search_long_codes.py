"""The search that made codes/long-protographs.json. Usage: python experiments/search_long_codes.py FILE [NAME ...]

It anneals single edges. A protograph is scored by layered density evolution in the reciprocal-channel approximation,
with each bit plane replaced by the BPSK channel of the same information. The score is the iterations
that it needs at a few rates; whenever those fall under ITERATIONS, that rate's SNR is lowered. It is seeded, and takes
a minute or two for each protograph. Measure the thresholds again after it: `linksim thresholds --code long`.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from scipy import special

from linksim.modulation import shaping
from linksim.modulation.information import plane_information
from linksim.theory.single_link import shannon_limit_db

ITERATIONS = 70
MOVES = 150_000
PLANE_COLUMNS = 32  # of a shaped code
CERTAIN = 36.0  # the SNR of an information bit's belief at which it is wrong once in 10^9
EDGE_COST = 0.3  # the score is iterations * edges^EDGE_COST: edges cost time, and make short cycles
LEAST_CORE_DEGREE = 3
LEAST_WEIGHT = 22.0  # in nats of the Bhattacharyya bound, of the codewords that two columns always have
HOTTEST = 0.003  # as a share of the score
GAPS_DB = np.linspace(0, 3, 601)


class Task(NamedTuple):
    bits_per_symbol: int
    information: int  # columns, of which the first are punctured
    punctured: int
    core_rows: int
    rates: tuple[float, ...]  # in bit per use, at which it is optimised; it serves from the first to the last


def shaped(bits: int, parity: int, punctured: int, core_rows: int, *rates: float) -> Task:
    """`parity` of the PLANE_COLUMNS signs are redundancy."""
    return Task(bits, bits * PLANE_COLUMNS - parity, punctured, core_rows, rates)


TASKS = {
    "bpsk-a": Task(1, 12, 1, 4, (0.06, 0.1, 0.17)),
    "bpsk-b": Task(1, 24, 3, 4, (0.17, 0.25, 0.37)),
    "bpsk-c": Task(1, 24, 2, 4, (0.33, 0.39, 0.46)),
    "4pam-a": shaped(2, 25, 3, 6, 0.37, 0.6),
    "4pam-b": shaped(2, 24, 3, 10, 0.6, 0.85),
    "4pam-c": shaped(2, 22, 2, 12, 0.85, 1.1),
    "8pam-a": shaped(3, 22, 2, 14, 1.1, 1.5),
    "8pam-b": shaped(3, 22, 2, 14, 1.5, 1.95),
    "16pam": shaped(4, 21, 2, 14, 1.95, 2.4, 2.85),
    "32pam": shaped(5, 21, 2, 14, 2.85, 3.4, 4.0),
}

# BPSK's information against its SNR, and the reciprocal SNR: that at which it carries the rest of a bit.
SNRS = np.geomspace(2.0**-44, 64, 4000)
NODES, WEIGHTS = special.roots_hermitenorm(300)
MISSING = np.logaddexp(0, -2 * (SNRS[:, None] + np.sqrt(SNRS)[:, None] * NODES)) @ WEIGHTS / WEIGHTS.sum() / np.log(2)
CARRIED = np.where(SNRS < 1e-4, SNRS / np.log(4), 1 - MISSING)
ODDS = np.log(CARRIED / MISSING)
# Indexed by the top bits of a float32, which are its logarithm.
SHIFT, FIRST, LAST = 16, (127 - 44) << 7, (127 + 6) << 7
GRID = (np.arange(FIRST, LAST + 2, dtype=np.int32) << SHIFT).view(np.float32).astype(float)
RECIPROCAL = np.exp(np.interp(-np.interp(np.log(GRID), np.log(SNRS), ODDS), ODDS, np.log(SNRS)))
SLOPE = np.diff(RECIPROCAL) / np.diff(GRID)
LINES = np.column_stack([RECIPROCAL[:-1] - SLOPE * GRID[:-1], SLOPE])


@numba.njit(inline="always")
def reciprocal(snr: float) -> float:
    snr = min(max(snr, 2.0**-44), 64.0)
    line = np.uint32((np.float32(snr).view(np.int32) >> SHIFT) - FIRST)
    return LINES[line, 0] + LINES[line, 1] * snr


@numba.njit(error_model="numpy")
def iterations(starts: np.ndarray, columns: np.ndarray, channel: np.ndarray, information: int, most: float) -> float:
    """Until all information columns are certain, with a fraction for the last; infinite if over `most`."""
    beliefs, messages, incoming = channel.copy(), np.zeros(starts[-1]), np.zeros(starts[-1])
    weakest = 0.0
    for iteration in range(int(most) + 1):
        for row in range(len(starts) - 1):
            total = 0.0
            for edge in range(starts[row], starts[row + 1]):
                beliefs[columns[edge]] -= messages[edge]
                incoming[edge] = reciprocal(beliefs[columns[edge]])
                total += incoming[edge]
            for edge in range(starts[row], starts[row + 1]):
                messages[edge] = reciprocal(total - incoming[edge])
                beliefs[columns[edge]] += messages[edge]
        before, weakest = weakest, beliefs[:information].min()
        if weakest > CERTAIN:
            return iteration + (CERTAIN - before) / (weakest - before)
    return np.inf


@numba.njit
def missing_weight(matrix: np.ndarray, channel: np.ndarray, information: int, core: int) -> float:
    """How far pairs of information columns are under LEAST_WEIGHT.

    Whatever the shifts, each takes a bit for every core edge of the other, and stretches of the core's parity chain
    close the checks. A bit also sets the parity of its further rows.
    """
    costs = channel[: information + core] / 2
    for row in range(core, len(matrix)):
        for column in range(information + core):
            costs[column] += matrix[row, column] * channel[information + row] / 2
    along = np.cumsum(costs[information:])
    degrees, distances, missing = matrix[:core].sum(axis=0), np.zeros(core), 0.0
    for a in range(information):
        if LEAST_CORE_DEGREE * costs[a] > LEAST_WEIGHT:
            continue
        distances[:] = 0
        for edge in np.flatnonzero(matrix[:core, a]):
            for other in range(core):
                distances[other] += abs(along[other] - along[edge])
        for b in range(a):
            weight = degrees[a] * costs[b] + degrees[b] * costs[a]
            for row in range(core):
                weight += matrix[row, b] * distances[row]
            missing += max(LEAST_WEIGHT - weight, 0)
    return missing


def operating_point(task: Task, rate: float) -> tuple[int, np.ndarray]:
    """The rows in use, and the channel's SNR for each gap and column."""
    bits, information, counts = task.bits_per_symbol, task.information, shaping.Composition()
    if bits == 1:
        plane_columns = round(information / rate)
        rate = information / plane_columns
    else:
        plane_columns = PLANE_COLUMNS
        counts = shaping.composition(bits, rate - (information / plane_columns - (bits - 1)))
    carried = plane_information(bits, counts, shannon_limit_db(rate) + GAPS_DB).clip(max=1 - 1e-12)
    planes = np.exp(np.interp(np.log(carried / (1 - carried)), ODDS, np.log(SNRS)))[::-1].T  # signs come last
    channel = np.hstack([np.zeros((len(GAPS_DB), task.punctured)), planes.repeat(plane_columns, axis=1)])
    return channel.shape[1] - information, channel


def first_guess(task: Task, rows: int, random: np.random.RandomState) -> np.ndarray:
    """With NR's parity part: a chain of degree 2 that one column closes, and then a column for each further row."""
    information, core = task.information, task.core_rows
    matrix = np.eye(rows, information + rows, information, dtype=np.int64)
    matrix[:core, information + 1 : information + core] = np.eye(core, core - 1) + np.eye(core, core - 1, -1)
    matrix[[core // 2, core - 1], information] = 1
    for column in range(information):
        matrix[np.argsort(matrix[:core].sum(axis=1) + 3 * random.rand(core))[:LEAST_CORE_DEGREE], column] = 1
    for row in range(core, rows):
        matrix[row, row % task.punctured] = 1
        matrix[row, random.randint(task.punctured, information + core, task.bits_per_symbol + 1)] = 1
    return matrix


def moved(task: Task, matrix: np.ndarray, random: np.random.RandomState) -> np.ndarray | None:
    """An edge is added, removed, or moved along its row or column, or two swap their rows. None if not allowed."""
    matrix, information, core = matrix.copy(), task.information, task.core_rows
    rows, columns = np.nonzero(matrix[:, : information + core])
    kind, one, two = random.randint(6), *random.randint(len(rows), size=2)
    row, column, other_row, other_column = rows[one], columns[one], rows[two], columns[two]
    if kind < 5:
        other_row, other_column = (
            random.randint(len(matrix)),
            random.choice([other_column, random.randint(information)]),
        )
    old, new = [
        ([], [(other_row, other_column)]),
        ([(row, column)], []),
        ([(row, column)], [(row, other_column)]),
        ([(row, column)], [(other_row, column)]),
        ([(row, column)], [(other_row, other_column)]),
        ([(row, column), (other_row, other_column)], [(row, other_column), (other_row, column)]),
    ][kind]
    if any(matrix[place] for place in new) or any(r < core and c >= information for r, c in old + new):
        return None
    for place in old + new:
        matrix[place] ^= 1
    is_sound = matrix[:core, :information].sum(axis=0).min() >= LEAST_CORE_DEGREE and matrix.sum(axis=1).min() >= 2
    return matrix if is_sound else None


def search(task: Task, moves: int = MOVES, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The protograph, and its gap at each rate for ITERATIONS iterations."""
    points, random = [operating_point(task, rate) for rate in task.rates], np.random.RandomState(seed)
    matrix, gaps = first_guess(task, points[0][0], random), np.full(len(points), len(GAPS_DB) - 1)

    def score(matrix: np.ndarray, known: np.ndarray, allowed: float) -> tuple[float, np.ndarray]:
        """The logarithm of the score, and the iterations at each rate. It gives up far above `known`."""
        rows, columns = np.nonzero(matrix)
        starts, needed = np.searchsorted(rows, np.arange(len(matrix) + 1)), known.copy()
        total = EDGE_COST * np.log(len(rows))
        for used, channel in (points[0], points[-1]):
            total += missing_weight(matrix[:used], channel[0], task.information, task.core_rows) / 100
        for index, ((used, channel), gap) in enumerate(zip(points, gaps, strict=True)):
            most = 1.1 * known[index]
            needed[index] = iterations(starts[: used + 1], columns, channel[gap], task.information, most)
            if total + np.log(needed).mean() > allowed + 0.01:
                return np.inf, needed
        return total + np.log(needed).mean(), needed

    ample = np.full(len(points), 100.0 * ITERATIONS)
    value, needed = score(matrix, ample, np.inf)
    for move in range(moves):
        while (has_room := (needed < ITERATIONS) & (gaps > 0)).any():
            gaps -= has_room
            value, needed = score(matrix, ample, np.inf)
        allowed = value - HOTTEST * (1 - move / moves) * np.log(random.rand())
        if (trial := moved(task, matrix, random)) is not None and (found := score(trial, needed, allowed))[0] < allowed:
            matrix, (value, needed) = trial, found
    return smoothed(task, matrix, gaps), GAPS_DB[gaps]


def smoothed(task: Task, matrix: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Orders BPSK's rows between the optimised rates, so that a rising rate drops the least useful first."""
    matrix, free = matrix.copy(), task.information + task.core_rows
    ends = [operating_point(task, rate)[0] for rate in task.rates]
    for most, least, gap in zip(ends, ends[1:], np.maximum(gaps[:-1], gaps[1:]) + 10, strict=False):
        for used in range(most - 1, least, -1):
            channel = operating_point(task, task.information / (task.information + used - task.punctured))[1][gap]
            trials, needed = [], []
            for dropped in range(least, used + 1):
                trials.append(trial := matrix.copy())
                trial[[dropped, used], :free] = matrix[[used, dropped], :free]
                rows, columns = np.nonzero(trial[:used])
                needed.append(
                    iterations(rows.searchsorted(np.arange(used + 1)), columns, channel, task.information, 1e3)
                )
            matrix = trials[np.argmin(needed)]
    return matrix


def main(path: Path, names: list[str]) -> None:
    for name in names or TASKS:
        task = TASKS[name]
        matrix, gaps_db = search(task)
        print(f"{name}: {matrix.sum()} edges; gaps of {gaps_db.round(3)} dB at {task.rates} bit per use", flush=True)
        found = json.loads(path.read_text()) if path.exists() else {}
        found[name] = task._asdict() | {
            "rates": [task.rates[0], task.rates[-1]],
            # The columns that have a single edge follow from the rows.
            "rows": ["".join(".x"[edge] for edge in row[: task.information + task.core_rows]) for row in matrix],
        }
        path.write_text(json.dumps({key: found[key] for key in TASKS if key in found}, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
