"""Builds uniform rows with `--layout shapes --scheme sealed`, and places them from which ones are fetched together.

The store has format 1, in which a client fetches the records of its answer and no others. So a node sees each answer as
a set of nameless records. In format 2 it sees chunks of several records, which this does not model.

Two records are linked once for each answer that has both, and the two leading non-trivial eigenvectors of that graph
give each a place. The truth is used only to turn that picture the right way up, and to mark it.
"""

import json

import numpy as np
from numpy.typing import NDArray
from rig import parser, scratch
from scipy import linalg, sparse, stats  # type: ignore[import-untyped]

Floats = NDArray[np.float64]


def embed(answers: list[list[int]], rows: int) -> tuple[NDArray[np.intp], Floats]:
    """The rows of the graph's largest connected part, and their places."""
    queries = [query for query, answer in enumerate(answers) for _ in answer]
    fetched = sparse.csr_array((np.ones(len(queries)), (queries, np.concatenate(answers))), (len(answers), rows))
    links = fetched.T @ fetched
    links = links - sparse.diags_array(links.diagonal())
    links.eliminate_zeros()
    _, parts = sparse.csgraph.connected_components(links)
    placed = np.flatnonzero(parts == np.bincount(parts).argmax())
    links = links[placed][:, placed]
    scale = sparse.diags_array(links.sum(axis=1) ** -0.5)
    # In rising order, so the last is the trivial one.
    _, vectors = sparse.linalg.eigsh(scale @ links @ scale, 3, which="LA", v0=np.ones(len(placed)))
    return placed, scale @ vectors[:, :2]


def mark(places: Floats, truth: Floats) -> str:
    turn, _ = linalg.orthogonal_procrustes(places, truth - truth.mean(axis=0))
    # The rows are uniform, so a rank stands for a value.
    guesses = stats.rankdata(places @ turn, axis=0) / len(places)
    correlation = np.mean([stats.spearmanr(guess, values).statistic for guess, values in zip(guesses.T, truth.T)])
    return f"rank correlation {correlation:.2f}, median error {np.median(np.abs(guesses - truth)):.1%} of the range"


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
        placed, places = embed(answers[:watched], args.rows)
        print(f"{watched} queries: {len(placed) / args.rows:.1%} of the rows placed, {mark(places, truth[placed])}")


if __name__ == "__main__":
    main()
