"""Builds uniform rows with `--layout shapes --scheme sealed`, and places them from which ones are fetched together.

The store has format 1, in which a client fetches the records of its answer and no others. So a node sees each answer as
a set of nameless records. private_reads.py does the same with the chunks of format 2.

Two records are linked once for each answer that has both, and the two leading non-trivial eigenvectors of that graph
give each a place. The truth is used only to turn that picture the right way up, and to mark it.
"""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rig import parser, scratch
from scipy import linalg, sparse, stats  # type: ignore[import-untyped]

Floats = NDArray[np.float64]


def matrix(answers: list[list[int]], records: int) -> Any:
    """A line for each answer, with a 1 for each record that it fetched."""
    queries = [query for query, answer in enumerate(answers) for _ in answer]
    return sparse.csr_array((np.ones(len(queries)), (queries, np.concatenate(answers))), (len(answers), records))


def connected(fetched: Any) -> NDArray[np.intp]:
    """The records of the graph's largest connected part."""
    _, parts = sparse.csgraph.connected_components(fetched.T @ fetched)
    return np.flatnonzero(parts == np.bincount(parts).argmax())


def embed(fetched: Any) -> Floats:
    """The places of connected records. The matrix may be dense, so their links are never written out."""
    own, ones = (fetched * fetched).sum(axis=0), np.ones(fetched.shape[1], fetched.dtype)

    def links(vector: Any) -> Any:
        return fetched.T @ (fetched @ vector) - own * vector

    scale = links(ones) ** -0.5
    graph = sparse.linalg.LinearOperator((len(ones),) * 2, lambda v: scale * links(scale * v), dtype=fetched.dtype)
    # In rising order, so the last is the trivial one.
    _, vectors = sparse.linalg.eigsh(graph, 3, which="LA", v0=ones, tol=1e-5)
    return np.asarray(scale[:, None] * vectors[:, :2], np.float64)


def mark(places: Floats, truth: Floats) -> tuple[float, str]:
    """The rank correlation, and the result in words."""
    turn, _ = linalg.orthogonal_procrustes(places, truth - truth.mean(axis=0))
    # The rows are uniform, so a rank stands for a value.
    guesses = stats.rankdata(places @ turn, axis=0) / len(places)
    correlation = np.mean([stats.spearmanr(guess, values).statistic for guess, values in zip(guesses.T, truth.T)])
    error = np.median(np.abs(guesses - truth))
    return float(correlation), f"rank correlation {correlation:.2f}, median error {error:.1%} of the range"


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=10_000)
    flags.add_argument("--queries", type=int, nargs="+", default=[5000, 50_000], help="how many are watched")
    args = flags.parse_args()
    with scratch(args.skyveil) as rig:
        table, queries = rig.generate(args.rows), rig.generate(max(args.queries), seed=2)
        rig.build(table, "c1,c2", "shapes", "sealed", format_version=1)
        printed = rig.run("query", "--store", rig.store, "--key", rig.key, "--points", queries, "--format", "json")
        values = np.loadtxt(table, delimiter=",", skiprows=1)
    answers = [[row["row"] - 1 for row in json.loads(line)["rows"]] for line in printed.splitlines()]
    truth = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    for watched in args.queries:
        fetched = matrix(answers[:watched], args.rows)
        placed = connected(fetched)
        _, result = mark(embed(fetched[:, placed]), truth[placed])
        print(f"{watched} queries: {len(placed) / args.rows:.1%} of the rows placed, {result}")


if __name__ == "__main__":
    main()
