"""Kinds of number that stack: plain ones, balls that carry their error, and duals that carry their derivatives.

Plain numbers are lanes in a kernel, or NumPy arrays outside one. `Duals(Balls(plain))` gives a Jacobian with error
bounds, and three `Duals` give third derivatives, from the same code as the right-hand side itself.
"""
