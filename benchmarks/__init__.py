"""Long or large measurements. docs/benchmarks/ records what they found."""
