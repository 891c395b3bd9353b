"""Builds uniform rows of three columns as `views`, and places the queries from which leaves they read, with no key.

A query's first leaves are the nearest few of each sorted view, so neighbours in one view are read together more often
than any other two leaves. The commonest pairs are joined until there is one chain for each column. A query's place on a
chain is then its rank in that column. The truth is used only to name each chain's column and direction, and to mark.
"""

from collections import Counter
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from rig import parser, scratch
from watcher import Read, ViewStore, watching

COLUMNS = 3


def first_leaves(store: ViewStore, requests: list[list[Read]]) -> list[list[Read]]:
    """For each query, the first leaves that it asks for. A query ends by asking for rows."""
    firsts, begun = [], False
    for reads in requests:
        leaves = [read for read in reads if read.object_number in store.leaf_objects]
        if leaves and not begun:
            firsts.append(leaves)
        begun = (begun or bool(leaves)) and reads[0].object_number not in store.packs
    return firsts


def chains(firsts: list[list[Read]]) -> list[list[Read]]:
    """The longest chain for each column."""
    pairs = Counter(pair for leaves in firsts for pair in combinations(leaves, 2))
    chain_of = {leaf: [leaf] for leaves in firsts for leaf in leaves}
    count = len(chain_of)
    for (a, b), _ in pairs.most_common():
        left, right = chain_of[a], chain_of[b]
        if count > COLUMNS and left is not right and a in (left[0], left[-1]) and b in (right[0], right[-1]):
            joined = (left if left[-1] == a else left[::-1]) + (right if right[0] == b else right[::-1])
            chain_of.update(dict.fromkeys(joined, joined))
            count -= 1
    return sorted({chain[0]: chain for chain in chain_of.values()}.values(), key=len)[-COLUMNS:]


def errors(firsts: list[list[Read]], truth: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of each query in each column, by the chain that fits the column best. One that is not on it counts as central."""
    guesses = []
    for chain in chains(firsts):
        # The rows are uniform, so a rank stands for a value.
        place = {leaf: (index + 0.5) / len(chain) for index, leaf in enumerate(chain)}
        guess = np.array([np.mean([place[leaf] for leaf in leaves if leaf in place] or [0.5]) for leaves in firsts])
        guesses += [guess, 1 - guess]
    return np.array([min((np.abs(guess - values) for guess in guesses), key=np.sum) for values in truth.T])


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--rows", type=int, default=10_000)
    flags.add_argument("--queries", type=int, nargs="+", default=[1000, 2000, 5000], help="how many are watched")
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
    firsts = first_leaves(store, requests)
    if len(firsts) != len(asked):
        raise SystemExit(f"{len(asked)} queries were asked, and the requests show {len(firsts)}")
    truth = (asked - values.min(axis=0)) / np.ptp(values, axis=0)
    print(f"{store.leaves // (COLUMNS + 1)} leaves in each view")
    for watched in args.queries:
        wrong = errors(firsts[:watched], truth[:watched])
        near = np.mean(wrong.max(axis=0) < 0.01)
        print(
            f"{watched} queries: median error {np.median(wrong):.2%} of the range, {near:.1%} within 1% in every column"
        )


if __name__ == "__main__":
    main()
