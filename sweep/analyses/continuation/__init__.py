"""Locate bifurcations by pseudo-arclength continuation of every branch of equilibria.

The equilibria of dx/dt = f(x, p) form curves, the branches, in z = (x, p). Each branch is continued by predictor and
corrector. Test functions are monitored along it, and a change of sign in one detects a fold, a branch point or a Hopf
point, which is then located. See Kuznetsov, Elements of Applied Bifurcation Theory. Many branches are continued at
once, so every array has a row for each.

Read the modules in this order:

1. `problem`: the equations F(z) = 0, and what "line", "face" and "rate" mean.
2. `predictor_corrector`: one step of pseudo-arclength continuation.
3. `test_functions`: the detection of bifurcations. `eigenvalues` supplies the real parts that it monitors.
4. `step_control`: whether a step is accepted.
5. `starting_points`: the equilibria from which continuation starts, and branch switching.
6. `branches`: the loop that takes steps along the branches.
7. `location`, `branch_points` and `hopf`: the zeros of test functions, Moore's system for branch points, and the first
   Lyapunov coefficient.
8. `diagram`: the outer loop of continuation, location and branch switching. `events` holds what it finds.

`settings` (what the user asks for), `declaration` (the results) and `part` (the work on one batch) connect this to the
rest of the package. `tables` indexes and joins the named tuples of arrays that are used throughout.
"""
