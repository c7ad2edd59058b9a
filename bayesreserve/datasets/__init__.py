"""Published triangles that come with the package."""

from bayesreserve.datasets.bundled import catalogue, load

__all__ = ["catalogue", "load"]
