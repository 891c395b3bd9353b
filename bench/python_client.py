"""Times queries from Python, in turns with the benchmark that starts it.

A line of standard input has some queries, with commas between them. Each query gets a line back: its seconds from
the values to the list of row numbers, then those numbers.
"""

import sys
import time

import skyveil


def main(url: str, key: str) -> None:
    index = skyveil.open(url, key=skyveil.Key.load(key))
    names = index.columns
    for line in sys.stdin:
        results = []
        for query in [[int(value) for value in own.split()] for own in line.split(",")]:
            start = time.perf_counter()
            rows = index.query(dict(zip(names, query))).row_numbers
            results.append((time.perf_counter() - start, rows))
        for seconds, rows in results:
            print(seconds, *rows)
        sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
