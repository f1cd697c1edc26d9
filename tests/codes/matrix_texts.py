import numpy as np

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
SHIFTS = np.array([[1, 2, 4, 3, 6, 5], [2, 4, 1, 6, 5, 3], [4, 1, 2, 5, 3, 6]])


def lifted(shifts, size):
    return np.block([[np.roll(np.eye(size, dtype=int), x, axis=1) * (x >= 0) for x in row] for row in shifts])


def table(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def alist(matrix, padded=True):
    lists = [[np.flatnonzero(line) + 1 for line in side] for side in (matrix.T, matrix)]
    widths = [max(map(len, side)) for side in lists]
    lines = [matrix.T.shape, widths, *([len(line) for line in side] for side in lists)]
    lines += [
        [*line, *[0] * padded * (width - len(line))] for side, width in zip(lists, widths, strict=True) for line in side
    ]
    return table(lines)
