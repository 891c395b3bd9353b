"""Times moocore on the plain distances from each query to the rows of a CSV table.

Queries come on standard input, one a line. Each gets a line back: the seconds of the call alone,
then the 1-based numbers of the rows in the answer.
"""

import sys
import time

import moocore  # type: ignore[import-untyped]
import numpy as np


def main(table: str) -> None:
    rows = np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2)
    for line in sys.stdin:
        distances = np.abs(rows - np.array([float(value) for value in line.split()]))
        start = time.perf_counter()
        kept = moocore.is_nondominated(distances, keep_weakly=True)
        print(time.perf_counter() - start, *(np.flatnonzero(kept) + 1))


if __name__ == "__main__":
    main(sys.argv[1])
