"""Reports: one self-contained HTML page, or an Excel workbook."""
