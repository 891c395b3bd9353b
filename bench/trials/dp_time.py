"""Times `--aggregation dp` on one partition of uniform rows, as the processor time of a whole build on one thread."""

import resource

from rig import parser, scratch


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def setting(text: str) -> tuple[int, int]:
    points, false_hits = map(int, text.split(","))
    return points, false_hits


def main() -> None:
    flags = parser(__doc__)
    usual = [(1000, 10), (1000, 100), (1000, 500), (3000, 10)]
    flags.add_argument("settings", metavar="L,K", type=setting, nargs="*", default=usual)
    args = flags.parse_args()
    for points, false_hits in args.settings:
        with scratch(args.skyveil) as rig:
            table, before = rig.generate(points), children_seconds()
            settings = ["--aggregation=dp", "--threads=1", "-l", points, "-k", false_hits]
            rig.build(table, "c1,c2", "groups", "mope", *settings, format_version=2)
            print(f"l = {points}, k = {false_hits}: {children_seconds() - before:.1f} s", flush=True)


if __name__ == "__main__":
    main()
