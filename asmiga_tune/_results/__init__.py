"""The table of results and the front: choosing from it, showing it, plotting it."""
