"""Which matrices are handled in lanes, and what kernels say of the equilibria they leave open."""

LARGEST = 12  # above this, polynomials lose too many digits to decide much, and LAPACK is as quick
UNROLLED = 3

# In place of a count of unstable directions.
NO_DIRECTIONS = -1
BORDERLINE = -2  # absent, but only just: it coincides with an equilibrium of fewer species
