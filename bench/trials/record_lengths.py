"""Builds a table in format 1, and measures what the lengths of its sealed records tell, under any layout.

A provider who knows how many rows there are guesses each record's number of rows from the mean length of a row.
With --text, a value of that column is singled out by the lengths at which it is ten times as common as in the table.
"""

import csv
import json
from collections import Counter, defaultdict
from pathlib import Path

from key_holder import Owner, Record
from provider import TAG, Store
from rig import parser, scratch

# What a record has besides its rows, on average: the tag, half of a 32-byte unit of padding, and its point and counts.
OVERHEAD = TAG + 16 + 4
TELLING = 10
# Fewer rows of one value may share a rare length by chance.
FEWEST = 10


def rows_at_a_point(lengths: dict[int, int], records: dict[int, Record], rows: int) -> None:
    row_length = (sum(lengths.values()) - OVERHEAD * len(lengths)) / rows
    guesses = {slot: max(1, round((length - OVERHEAD) / row_length)) for slot, length in lengths.items()}
    right = sum(guess == len(records[slot].rows) for slot, guess in guesses.items())
    commonest = max(Counter(len(record.rows) for record in records.values()).values())
    print(f"{rows} rows in {len(records)} records")
    print(f"  number of rows guessed from the length: {right / len(records):.1%} right")
    print(f"  by always guessing the commonest: {commonest / len(records):.1%}")


def singled_out(lengths: dict[int, int], records: dict[int, Record], column: int) -> None:
    by_length: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for slot, record in records.items():
        by_length[lengths[slot]].update(row[column] for row in record.rows)
    everywhere = sum(by_length.values(), Counter[str]())
    for value, count in sorted(everywhere.items()):
        least_share = TELLING * count / everywhere.total()
        telling = [rows for rows in by_length.values() if rows[value] >= max(FEWEST, least_share * rows.total())]
        if telling:
            found, among = sum(rows[value] for rows in telling), sum(rows.total() for rows in telling)
            print(f"  {value!a}: {found} of its {count} rows have lengths that only {among} rows have")


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--input", type=Path, required=True, help="a table")
    flags.add_argument("--columns", required=True)
    flags.add_argument("--text", metavar="COLUMN", help="any column; the table must be plain CSV with a header")
    flags.add_argument("--pad", action="store_true", help="build with --pad")
    args = flags.parse_args()
    with scratch(args.skyveil) as rig:
        layout, scheme = ("shapes", "sealed") if args.columns.count(",") < 2 else ("corners", "pore")
        built = json.loads(rig.build(args.input, args.columns, layout, scheme, *["--pad"] * args.pad, format_version=1))
        store = Store(rig.store)
        lengths = {slot: len(record.data) for slot, record in store.records()}
        records = Owner(rig.key).records(store)
    rows_at_a_point(lengths, records, built["rows"])
    if args.text:
        with args.input.open(encoding="utf-8-sig", newline="") as table:
            names = next(csv.reader(table))
        if args.text not in names:
            flags.error(f"--text: the table has no column {args.text!a}")
        singled_out(lengths, records, names.index(args.text))


if __name__ == "__main__":
    main()
