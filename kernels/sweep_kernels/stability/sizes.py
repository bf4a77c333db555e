"""The sizes of matrix that are handled in lanes, and the codes that stand in for a count of unstable directions."""

LARGEST = 12  # above this, polynomials lose too many digits to decide much, and LAPACK is as quick
UNROLLED = 3  # up to this size, each has unrolled code of its own

# In place of a count of unstable directions.
NO_DIRECTIONS = -1
BORDERLINE = -2  # absent, but only just: it coincides with an equilibrium of fewer species
