"""The clock, signals and child processes."""
