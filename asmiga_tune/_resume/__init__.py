"""Continue the run of a checkpoint."""
