"""What a search tells the user: before its fits, and once it has ended."""
