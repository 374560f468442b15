"""What is measured, where the fits run, and how results are recorded."""
