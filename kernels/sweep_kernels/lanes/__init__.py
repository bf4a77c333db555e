"""The lane type: one LLVM vector that holds one parameter set in each lane.

Lane code is Python that runs while Numba compiles a kernel, and leaves straight instructions behind. Python's loops
unroll and its `if` leaves no trace, so a tableau's zeros and records that nobody asked for cost nothing. Run-time
control flow is spelt `each`, `when` and `repeat_while`. A kernel enters lane code through a `@formula`.
"""
