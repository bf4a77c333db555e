"""Locate bifurcations: follow every branch of equilibria, and solve for where an eigenvalue meets the axis."""
