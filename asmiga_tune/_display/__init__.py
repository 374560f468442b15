"""Results shown as text, plots or HTML."""
