"""Linear systems in lanes, where each lane pivots for itself by swapping rows under a mask."""
