"""How much working memory an integration needs. Both the kernel and its caller go by this."""

from __future__ import annotations

import numpy as np

from sweep_kernels.equations.program import CONSTANTS, STATES, TEMPORARIES
from sweep_kernels.integration.recipe import Recipe

_UNROLLED_STATES = 8  # beyond this, unrolling lengthens compiling and no longer shortens a step


class Memory:
    def __init__(self, recipe: Recipe) -> None:
        tableau, states = recipe.tableau, recipe.program.states
        self.unrolled = states is not None and states <= _UNROLLED_STATES
        # A block has a row for each state.
        self.blocks = ["y", "trial", "spare", *(f"stage{k}" for k in range(len(tableau.stages) + 1))]
        self.blocks += [record for record in ("minimum", "maximum", "mean") if record in recipe.records]
        if "trajectory" in recipe.records:
            self.blocks += [f"power{k}" for k in range(tableau.interpolant_degree)]

    def heap_rows(self, layout: np.ndarray) -> int:
        """Inputs, temporaries and blocks, in that order. An unrolled kernel keeps all on its stack."""
        return 0 if self.unrolled else layout[CONSTANTS] + layout[TEMPORARIES] + layout[STATES] * (1 + len(self.blocks))
