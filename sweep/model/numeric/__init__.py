"""From symbols to numbers: the states a model has at given sizes, and the program and inputs that kernels take."""
