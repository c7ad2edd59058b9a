"""Reports: one self-contained HTML page, or an Excel workbook."""

from bayesreserve.reporting.writing import report

__all__ = ["report"]
