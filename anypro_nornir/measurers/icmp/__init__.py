"""Measures with our own prober, across all probe hosts."""
