"""Textbook models, typed as books print them, run at default settings and held to answers that owe nothing to sweep.

To add a model, add an `Entry` to the module of its field: entry.py lists what one can hold. Then run

    SWEEP_ZOO=all scripts/test tests/zoo -k NAME

`SWEEP_ZOO=all` adds the slow checks of the answers themselves, and transforms every model instead of a few.

| module | job |
| --- | --- |
| `ecology`, `epidemiology`, ... | the models; `catalogue` joins them |
| `entry`, `algebra` | what a model's entry holds; helpers for writing its answers |
| `translation` | equations to a plain Python function |
| `true_equilibria`, `true_runs` | the answers, from the entry's algebra, mpmath and SciPy |
| `changes` | the same model in other units, in another order, or with its exponents as parameters |
| `checks` | runs sweep and compares. No other module imports sweep |
"""

import os

import pytest

pytest.register_assert_rewrite("zoo.checks", "zoo.true_equilibria", "zoo.true_runs")

EVERYTHING = os.environ.get("SWEEP_ZOO") == "all"
