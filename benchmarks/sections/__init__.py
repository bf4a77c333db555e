"""Each module is a section of docs/benchmarks.md, with a function `run(options)` that gives its tables."""
