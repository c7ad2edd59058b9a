"""What a fit returns: tables, diagnostics, plots and saved files."""

from bayesreserve.results.diagnostics import ConvergenceWarning, Diagnostics
from bayesreserve.results.estimate import Estimate
from bayesreserve.results.forecast import Forecast
from bayesreserve.results.posterior import Posterior, Replicates
from bayesreserve.results.result import Result

__all__ = ["ConvergenceWarning", "Diagnostics", "Estimate", "Forecast", "Posterior", "Replicates", "Result"]
