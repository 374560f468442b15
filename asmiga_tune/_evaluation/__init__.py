"""One fold: split the data, route metadata, fit, score, and measure the costs."""
