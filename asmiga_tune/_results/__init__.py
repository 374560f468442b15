"""What a search found: its trials, the results, the front, and choosing from it."""
