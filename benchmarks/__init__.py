"""Every speed claim of sweep, measured as a ratio in one run. docs/benchmarks.md gives the method."""
