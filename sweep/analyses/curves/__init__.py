"""Continue the curves of folds, branch points and Hopf points in the plane of two parameters.

Each curve solves a defining system in the states and both parameters. Test functions along it detect the points of
codimension two. See Kuznetsov, Elements of Applied Bifurcation Theory, chapters 8 and 10. As in `continuation`, whose
terms are used here, many curves are handled at once, and every array has a row for each.

Read the modules in this order:

1. `plane`: the unknowns, their bounds, and the equations of an equilibrium.
2. `points`: points on curves, the units of distance, and interpolation between neighbours.
3. `corrector`: the defining systems, and Newton's method for them.
4. `seeds`: the points from which curves start, which searches along lines of the plane provide.
5. `tracing`: the loop that takes steps along the curves.
6. `test_functions` and `special_points`: the detection, location and naming of points of codimension two.
7. `atlas`: the outer loop, which goes on until every seed lies on a curve.
8. `polylines`: the curves as they are stored, each once and with a limited number of vertices.

`declaration` (the results) and `part` (the work on one batch) connect this to the rest of the package. The settings are
those of `Bifurcations`.
"""
