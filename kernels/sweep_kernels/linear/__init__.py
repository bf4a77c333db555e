"""Linear systems in lanes. Each lane pivots for itself, by swapping rows under a mask."""
