"""Splits lines of text into their cells, in a task."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arca_spark.tables.read.cells import FILE, OVERFLOW, QUOTED, Arrangement, trimmed
from arca_spark.tables.read.dialect import Dialect

# Stands between the cells of a line that Spark's own parser has taken apart.
UNIT_SEPARATOR = "\x1f"
# No row of data begins with so many cells of a heading.
_TELLING_CELLS = 8


@dataclass(frozen=True)
class Splitter:
    """Takes rows with a `line`, the values of any partition columns, and perhaps FILE."""

    dialect: Dialect
    arrangement: Arrangement

    @property
    def separator(self) -> str:
        return self.dialect.delimiter if self.dialect.is_plain else UNIT_SEPARATOR

    def cells(self, rows: pa.Table) -> pd.DataFrame:
        rows = rows.set_column(0, "line", rows["line"].cast(pa.large_binary())).combine_chunks()
        # One search through the bytes of all lines is many times faster than one in each.
        all_bytes = rows["line"].chunk(0).buffers()[-1].to_pybytes()
        if headings := self._headings(rows["line"].chunk(0), all_bytes):
            rows = rows.filter(~np.isin(np.arange(len(rows)), headings))
        lines = rows["line"].combine_chunks()
        split = pc.split_pattern(lines, self.separator)
        edges = split.offsets.to_numpy()
        counts = np.diff(edges)

        def cell(index: int) -> pa.Array:
            return split.values.take(pa.array(edges[:-1] + index, mask=counts <= index))

        width = len(self.dialect.header)
        # Partition columns follow the line, and count as the header's last.
        columns = {f"c{at}": cell(at) if at < width else rows.column(at - width + 1) for at in self.arrangement.read}
        if FILE in rows.schema.names:
            columns[FILE] = rows[FILE]
        if (counts > width).any():
            columns[OVERFLOW] = self._too_long(lines, cell(width))
        if self.dialect.is_plain and b'"' in all_bytes and pc.any(pc.match_substring(lines, '"')).as_py():
            columns[QUOTED] = pa.repeat(QUOTED, len(lines))
        return self.arrangement.cells(pa.table(columns))

    def _headings(self, lines: pa.Array, all_bytes: bytes) -> list[int]:
        """Finds titles and the header by their text, and so also where files were concatenated."""
        found = []
        for heading in (*self.dialect.titles, self.dialect.header):
            telling = [(at, text.strip('"')) for at, text in enumerate(heading[: len(self.dialect.header)]) if text]
            expected: dict[int, str] = dict(telling[:_TELLING_CELLS])
            longest = max(expected.values(), key=len, default="")
            if longest.encode() not in all_bytes:
                continue
            suspects = np.flatnonzero(pc.match_substring(lines, longest))
            if len(heading) < len(self.dialect.header):
                expected[len(heading)] = ""
            found += [row for row in suspects.tolist() if self._has(lines[row].as_py(), expected)]
        return found

    def _has(self, line: bytes, expected: dict[int, str]) -> bool:
        cells = dict(enumerate(line.decode(errors="replace").split(self.separator)))
        return all((trimmed(cells.get(at, "")) or "").strip('"') == text for at, text in expected.items())

    def _too_long(self, lines: pa.Array, beyond_header: pa.Array) -> pa.Array:
        """The lines that have a value beyond the header's last cell, and null for the others."""
        has_value = pc.match_substring_regex(beyond_header, r"[^\x00- ]").fill_null(False)
        too_long = pc.if_else(has_value, lines, pa.scalar(None, lines.type))
        return pc.replace_substring(too_long, self.separator, self.dialect.delimiter)
