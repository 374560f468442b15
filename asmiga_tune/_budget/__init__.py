"""`time_budget`: the one clock, and how its seconds are shared out among fits."""
