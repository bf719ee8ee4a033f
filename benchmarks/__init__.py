"""Long or large measurements. docs/benchmarks.md records what they found."""
