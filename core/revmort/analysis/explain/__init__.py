"""One loan's valuation as the formulas of a workbook."""
