"""The lane type: one LLVM vector that holds one parameter set a lane.

Lane code is written in two ways, with the same operators:

- A `@helper` or kernel is an ordinary Numba function, with ordinary loops and branches.
- A `@formula` is Python that runs while compiling and leaves straight instructions behind. Python's loops
  unroll and its `if` leaves no trace, so a tableau's zeros and records that nobody asked for cost nothing.
  Run-time control flow is spelt `each`, `when` and `repeat_while`.
"""
