"""One SQLite file that records each result as it comes, and resumes from it."""
