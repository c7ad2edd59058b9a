"""Telling millions of claim identifiers apart, quickly."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesreserve.data import Ints

_WIDEST = 64


def identifier_codes(column: pd.Series) -> Ints:
    """Give the identifiers codes from 0, in order of appearance; an empty cell gets -1.

    Text is folded into one 64-bit word, which halves the time. Up to eight bytes that is exact. Beyond, two among
    a million identifiers share a word once in 30 million files, and their accident dates then give them away.

    Examples
    --------
    >>> identifier_codes(pd.Series(["CLM-2024-0007", None, "CLM-2024-0008", " CLM-2024-0007", ""])).tolist()
    [0, -1, 1, 0, -1]
    """
    import pyarrow as pa
    from pyarrow import compute

    if column.dtype.kind in "iuf" or column.empty:
        return np.asarray(pd.factorize(column)[0], dtype=np.int64)
    texts = compute.ascii_trim_whitespace(pa.chunked_array(pa.array(column.astype("string[pyarrow]")))).fill_null("")
    lengths = compute.binary_length(texts).to_numpy()
    width = max(-(-int(lengths.max()) // 8), 1) * 8
    if width > _WIDEST:
        keys = texts.dictionary_encode().combine_chunks().indices.to_numpy()
    else:
        chunks = [chunk for chunk in compute.ascii_rpad(texts, width).chunks if len(chunk)]
        keys = np.concatenate([_folded(chunk.buffers()[2], len(chunk), width // 8) for chunk in chunks])
    if lengths.all():
        return np.asarray(pd.factorize(keys)[0], dtype=np.int64)
    codes = np.full(len(column), -1)
    codes[lengths > 0] = pd.factorize(keys[lengths > 0])[0]
    return codes


def _folded(buffer: bytes, count: int, words: int) -> Ints:
    keys = np.zeros(count, dtype=np.uint64)
    for word in np.frombuffer(buffer, np.uint64, count * words).reshape(count, words).T:
        keys = (keys ^ word) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys.view(np.int64)
