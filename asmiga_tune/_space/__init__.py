"""Search spaces, and their mapping to and from the unit cube."""
