"""How large a model may be. Each limit is far above what a real model needs, and keeps a refusal quick."""

TEXT_CHARACTERS = 2_000_000
STATEMENT_TOKENS = 50_000
NAME_CHARACTERS = 100  # of a name or a number
NESTING = 64  # brackets, signs and powers within one statement
EXPANDED_NESTING = 120  # the same, once helpers and named expressions are written out
EXPANDED_SIZE = 500_000  # operations in all equations, written out
# Helpers that are estimated to pass EXPANDED_SIZE may yet fit, if their terms combine. They get this much work to show
# it, and BUDGET_PER_NAME more for each name that is typed outside their definitions.
EXPANSION_BUDGET = 15_000
BUDGET_PER_NAME = 10
STATES = 10_000
TERMS = 25_000_000  # members of a family times the terms of their sums
USES = 200_000_000  # turns of all loops, and members read in them
LOOPS = 6  # indices that run at once
