"""Tuning in small steps, for a prefix whose real users feel every experiment."""
