"""Ensembles of trees in one form, whatever library fitted them."""
