"""What is measured: metrics, objectives, constraints and units."""
