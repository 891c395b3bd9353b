"""Times scipy's cKDTree on the nearest rows of a CSV table, with each column divided by its range.

Queries come on standard input, one a line. Each gets a line back: the seconds of the call alone,
then the 1-based numbers of the rows, nearest first.
"""

import sys
import time

import numpy as np
from scipy.spatial import cKDTree  # type: ignore[import-untyped]


def main(table: str, count: int) -> None:
    rows = np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2)
    ranges = np.ptp(rows, axis=0)
    tree = cKDTree(rows / ranges)
    for line in sys.stdin:
        query = np.array([float(value) for value in line.split()]) / ranges
        start = time.perf_counter()
        _, nearest = tree.query(query, k=count, p=1)
        print(time.perf_counter() - start, *(nearest + 1))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
