"""The only code that talks to the sampler."""

from bayesreserve.sampling.engine import Graph, Inputs, build, compilations, sample

__all__ = ["Graph", "Inputs", "build", "compilations", "sample"]
