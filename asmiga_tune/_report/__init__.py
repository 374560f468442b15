"""The report: one HTML page, and what it says."""
