"""The lane code of the functions that `sweep_kernels.functions` declares.

All are within 4 ulp, and treat infinities, NaN, signed zeros and subnormals as C does. A lane's result never depends
on its neighbours. On processors with FMA it does not depend on the lane width or the instruction set either.

Each function reduces its argument to a short interval and evaluates a polynomial there. The coefficients, lowest
degree first, are Chebyshev fits: `mpmath.chebyfit` at 80 digits, of the function and on the interval named above them.
"""
