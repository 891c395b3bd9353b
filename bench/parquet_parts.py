"""Writes a CSV file as a folder of Parquet parts: parquet_parts.py TABLE.csv FOLDER."""

import sys
from pathlib import Path

import pyarrow.csv  # type: ignore[import-untyped]
import pyarrow.parquet  # type: ignore[import-untyped]

PART_BYTES = 64 << 20


def main(table: str, folder: str) -> None:
    Path(folder).mkdir()
    parts = pyarrow.csv.open_csv(table, read_options=pyarrow.csv.ReadOptions(block_size=PART_BYTES))
    for number, part in enumerate(parts):
        pyarrow.parquet.write_table(pyarrow.table(part), Path(folder) / f"part-{number:05}.parquet")


if __name__ == "__main__":
    main(*sys.argv[1:])
