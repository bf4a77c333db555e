"""Follow the periodic orbits along each line of a grid, and locate their bifurcations.

Orbits are computed by collocation, in `sweep_kernels.cycles`, and their branches by pseudo-arclength continuation. As
in `sweep.analyses.continuation`, a *line* is one combination of the values of the grid's other axes, many branches are
continued at once, and every table has a row for each.

Read the modules in this order:

1. `problem` and `forcing`: the equations, the coordinates in which orbits are held, and the period of a forcing.
2. `orbits`: orbits on their meshes, and what can be measured on them.
3. `corrector`: Newton's method, and the adaptation of meshes. `multipliers` judges its results.
4. `steps`: the piece of a branch between two orbits, and the search for a zero along it.
5. `step_control`, `ends` and `branches`: whether a step is accepted, where a branch ends, and the loop that steps.
6. `catalogue`: the orbits at the grid's values, which also tell when a branch has been followed before.
7. `location`: the bifurcations.
8. `switching`, then `runs`, `attractors` and `marching`: branches that start at bifurcations, and at integrated cycles.
9. `diagram`: the outer loop, which gathers its `findings`. `records` writes them, for the `part`.
"""
