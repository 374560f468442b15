"""What watches a search: progress, stopping rules, callbacks and MLflow."""
