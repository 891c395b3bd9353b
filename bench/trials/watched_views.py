"""Builds uniform rows of three columns as `views`, and places the queries from which leaves they read, with no key.

A query's first round reads the two nearest leaves of each sorted view, and its second round those on either side. So
leaves that are neighbours in a view are read by nearly the same queries, in the same rounds. Linking each leaf to those
most like it gives one chain for each column, and a query's place on a chain is its rank in that column. The truth is
used only to name each chain's column and direction, and to mark.
"""

import numpy as np
from numpy.typing import NDArray
from rig import parser, scratch
from scipy.sparse.csgraph import connected_components, laplacian  # type: ignore[import-untyped]
from watcher import Read, ViewStore, watching

COLUMNS = 3
# What it counts that a query reads a leaf in its first round, and in its second.
FIRST, SECOND = 2.0, 1.0
NEIGHBOURS = 4

Rounds = list[list[Read]]
Matrix = NDArray[np.float64]


def rounds_of_queries(store: ViewStore, requests: list[list[Read]]) -> list[Rounds]:
    """For each query, the leaves that it asks for in each round. A query ends by asking for rows."""
    queries: list[Rounds] = []
    rounds: Rounds = []
    for reads in requests:
        if leaves := [read for read in reads if read.object_number in store.leaf_objects]:
            rounds.append(leaves)
        if rounds and reads[0].object_number in store.packs:
            queries.append(rounds)
            rounds = []
    return queries


def weights(queries: list[Rounds]) -> Matrix:
    """A row for each query, and a column for each leaf that some query read first, which is one of a sorted view."""
    leaves = dict.fromkeys(leaf for rounds in queries for leaf in rounds[0])
    number = {leaf: index for index, leaf in enumerate(leaves)}
    matrix = np.zeros((len(queries), len(number)))
    for row, rounds in zip(matrix, queries):
        for weight, reads in zip((FIRST, SECOND), rounds):
            row[[number[leaf] for leaf in reads if leaf in number]] = weight
    return matrix


def chains(read: Matrix) -> list[NDArray[np.intp]]:
    """The longest chain of leaves for each column, in the order of its view or the reverse."""
    unit = read / np.linalg.norm(read, axis=0)
    likeness = unit.T @ unit
    np.fill_diagonal(likeness, 0)
    is_near = np.zeros_like(likeness)
    np.put_along_axis(is_near, np.argsort(-likeness, axis=1)[:, :NEIGHBOURS], 1, axis=1)
    links = is_near * is_near.T * likeness
    _, labels = connected_components(links)
    groups = [np.flatnonzero(labels == label) for label in np.argsort(-np.bincount(labels))[:COLUMNS]]
    # The second eigenvector of a chain's Laplacian rises from one of its ends to the other.
    along = [np.linalg.eigh(laplacian(links[np.ix_(group, group)]))[1][:, min(1, len(group) - 1)] for group in groups]
    return [group[np.argsort(places)] for group, places in zip(groups, along)]


def errors(queries: list[Rounds], truth: Matrix) -> Matrix:
    """Of each query in each column, by the chain that fits the column best. One that is not on it counts as central."""
    read = weights(queries)
    guesses = []
    for chain in chains(read):
        # The rows are uniform, so a rank stands for a value.
        places = (np.arange(len(chain)) + 0.5) / len(chain)
        first = read[:, chain] == FIRST
        guess = np.where(first.any(axis=1), first @ places / np.maximum(first.sum(axis=1), 1), 0.5)
        guesses += [guess, 1 - guess]
    return np.array([min((np.abs(guess - values) for guess in guesses), key=np.sum) for values in truth.T])


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=10_000)
    flags.add_argument("--queries", type=int, nargs="+", default=[300, 500, 1000, 2000], help="how many are watched")
    args = flags.parse_args()
    requests: list[list[Read]] = []
    with scratch(args.skyveil) as rig:
        table, queries = rig.generate(args.rows, COLUMNS), rig.generate(max(args.queries), COLUMNS, seed=2)
        rig.build(table, "c1,c2,c3", "views", "sealed", format_version=2)
        store = ViewStore(rig.store)
        with watching(store, requests) as url:
            rig.run(
                "query", "--server", url, "--key", rig.key, "--points", queries, "--in-flight", "1", "--format", "csv"
            )
        values, asked = (np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2) for path in (table, queries))
    rounds = rounds_of_queries(store, requests)
    if len(rounds) != len(asked):
        raise SystemExit(f"{len(asked)} queries were asked, and the requests show {len(rounds)}")
    truth = (asked - values.min(axis=0)) / np.ptp(values, axis=0)
    print(f"{store.leaves // (COLUMNS + 1)} leaves in each view")
    for watched in args.queries:
        wrong = errors(rounds[:watched], truth[:watched])
        near = np.mean(wrong.max(axis=0) < 0.01)
        print(
            f"{watched} queries: median error {np.median(wrong):.2%} of the range, {near:.1%} within 1% in every column"
        )


if __name__ == "__main__":
    main()
