"""A front as plain data, which both the results and their displays read."""
