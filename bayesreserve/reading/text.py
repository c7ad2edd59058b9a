"""Delimited text: its encoding, its separator and its cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import pandas as pd

from bayesreserve.data import DataError
from bayesreserve.reading.grid import Grid, check_rows

_HEAD_ROWS = 200
_LARGE = 200_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def text_grid(content: bytes, encoding: str | None, has_table: Callable[[Grid], bool]) -> Grid:
    """Split text at the first separator under which it shows a table."""
    content, notes = _as_utf8(content, encoding)
    if b"\r" in content:
        content = re.sub(rb"\r\r?\n?", b"\n", content) if b"\r\r" in content[:_LARGE] else content
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\x00")
    check_rows(content.count(b"\n"))
    sample = content[:_LARGE].decode(errors="ignore")
    tried = []
    for separator in ("\t", ";", "|", ",", "  ", " "):
        if separator in sample:
            tried.append(Grid(_rows(sample, separator, _HEAD_ROWS), separator=separator))
            if has_table(tried[-1]):
                return replace(_whole(content, separator), notes=notes)
    return max(tried, key=lambda grid: sum(map(len, grid.head)) * (" " not in grid.separator), default=Grid([]))


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    start = content[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None and content.isascii():
        return content, ()
    try:
        return content.decode(encoding or "utf-8").encode(), ()
    except LookupError:
        raise DataError(f"There is no text encoding {encoding!r}. Use a name such as cp1250 or shift_jis.") from None
    except UnicodeError:
        if encoding:
            raise DataError(f"The file is not valid {encoding} text. Save it as CSV in UTF-8.") from None
    note = "The file is not UTF-8, so it is read as Windows-1252. If labels look wrong, give the encoding."
    return content.decode("cp1252", errors="replace").encode(), (note,)


def _rows(text: str, separator: str, limit: int | None = None) -> list[list[str]]:
    lines = io.StringIO(text)
    if " " in separator:
        return [_words(line, separator) for line in islice(lines, limit)]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = list(islice(reader, limit))
    except csv.Error as error:
        raise DataError(
            f"Line {reader.line_num} cannot be read: {error}. Look for an unclosed quotation mark."
        ) from None
    if limit is None and reader.line_num > len(rows):
        for number, row in enumerate(rows, 1):
            if any(cell.count("\n") and cell.count(separator) >= max(len(rows[0]) - 1, 2) for cell in row):
                raise DataError(f"Row {number} has a quotation mark that is not closed on its line. Correct it.")
    return rows


def _words(line: str, separator: str) -> list[str]:
    """Split a line that is laid out with spaces, keeping a label such as 'Accident year' whole."""
    if separator == "  ":
        return re.split(r"\s{2,}", line.strip())
    words = [word.strip('"') for word in line.split()]
    first = next((k for k, word in enumerate(words) if re.search(r"\d", word)), 0)
    return [" ".join(words[:first]), *words[first:]] if first else words


def _whole(content: bytes, separator: str) -> Grid:
    """Read every row. Those after the first few of a large, even file are read by column, which is far quicker."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    lines = list(islice(io.BytesIO(content), _HEAD_ROWS))
    start = b"".join(lines)
    if len(content) - len(start) > _LARGE and " " not in separator and start.count(b'"') % 2 == 0:
        head = _rows(start.decode(), separator)
        names = [str(k) for k in range(max(map(len, head[-10:])))]
        quoted = b'"' in content
        try:
            if content.count(b'"') % 2 == 0 and not (quoted and f'{separator} "'.encode() in content):
                table = arrow_csv.read_csv(
                    pa.BufferReader(pa.py_buffer(content)[len(start) :]),
                    arrow_csv.ReadOptions(column_names=names),
                    arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
                    arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
                )
                body = table.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
                return Grid(head, body.set_axis(range(len(names)), axis=1), separator=separator)
        except pa.ArrowException:
            pass  # Uneven rows: read them one by one.
    return Grid(_rows(content.decode(), separator), separator=separator)
