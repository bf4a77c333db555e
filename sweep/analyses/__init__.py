"""The three analyses. Each has its settings, and a part that computes its records for a block of points."""
