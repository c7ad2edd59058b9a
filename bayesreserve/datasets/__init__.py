"""Published triangles."""

from bayesreserve.datasets.bundled import catalogue, load
from bayesreserve.datasets.cas import schedule_p, schedule_p_companies

__all__ = ["catalogue", "load", "schedule_p", "schedule_p_companies"]
