"""Telling millions of claim identifiers apart, quickly."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.data import Ints

_WIDEST = 64


def first_rows(column: pd.Series) -> Ints:
    """Give each row the position of the first row with its identifier. An empty cell matches no other.

    Text is folded into one 64-bit word, which halves the time. Up to eight bytes that is exact. Beyond, two among
    a million identifiers share a word once in 30 million files, and their accident dates then give them away.

    Examples
    --------
    >>> first_rows(pd.Series(["CLM-2024-0007", None, "CLM-2024-0008", " CLM-2024-0007", ""])).tolist()
    [0, 1, 2, 0, 4]
    """
    import pyarrow as pa
    from pyarrow import compute

    if column.empty:
        return np.arange(0)
    texts = compute.ascii_trim_whitespace(pa.chunked_array(pa.array(column.astype("string[pyarrow]")))).fill_null("")
    lengths = compute.binary_length(texts).to_numpy()
    width = max(-(-int(lengths.max()) // 8), 1) * 8
    if width > _WIDEST:
        keys = _folded(pd.factorize(texts.to_pandas())[0].astype(np.uint64)[:, None])
    else:
        chunks = [chunk for chunk in compute.ascii_rpad(texts, width).chunks if len(chunk)]
        words = (np.frombuffer(c.buffers()[2], np.uint64, len(c) * width // 8).reshape(len(c), -1) for c in chunks)
        keys = np.concatenate([_folded(each) for each in words])
    order = _stable_order(keys)
    keys = keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    first = np.empty(len(keys), dtype=np.int64)
    first[order] = np.repeat(order[starts], np.diff(starts, append=len(keys)))
    first[lengths == 0] = np.flatnonzero(lengths == 0)
    return first


def _folded(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    keys = np.zeros(len(words), dtype=np.uint64)
    for word in words.T:
        keys = (keys ^ word) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def _stable_order(keys: NDArray[np.uint64]) -> Ints:
    """Sort with each position packed into its key's low bits, then mend the few ties that this causes."""
    low = np.uint64((1 << len(keys).bit_length()) - 1)
    packed = keys & ~low
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & low).view(np.int64)
    return order[np.argsort(keys[order], kind="stable")]
