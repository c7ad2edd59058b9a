"""From files, pasted text and DataFrames to claims."""

from bayesreserve.reading.options import Options
from bayesreserve.reading.premium import read_premium
from bayesreserve.reading.read import read_claims, read_segments, read_triangle

__all__ = ["Options", "read_claims", "read_premium", "read_segments", "read_triangle"]
