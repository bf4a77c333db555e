"""Locate bifurcations by pseudo-arclength continuation of every branch of equilibria.

Start at `settings` (what the user asks for), `declaration` (the results) and `part` (the work on one batch).
"""
