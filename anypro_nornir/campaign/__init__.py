"""Experiments, and the plans that come of them."""
