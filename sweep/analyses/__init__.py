"""The three analyses: `stability`, `continuation` and `integration`.

Each folder has a `settings` module (what the user asks for), a `declaration` (its results and figures) and a `part`
(the work on a block of points). The modules of those names in this folder hold their base types. `review` checks one
analysis against another, and `slots` fits results into the stores of earlier releases.
"""
