"""From files to triangles."""

from bayesreserve.reading.wide import read_premium, read_triangle

__all__ = ["read_premium", "read_triangle"]
