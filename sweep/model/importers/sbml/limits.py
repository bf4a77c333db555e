"""How large an SBML or Antimony file may be. Each limit is checked before a C library sees the file."""

FILE_BYTES = 50_000_000  # of a file, and of all the files of a model together
FILES = 100
XML_NESTING = 500
ELEMENTS = 500_000  # XML elements, or Antimony's names and numbers, with every submodel written out
FORMULA_ELEMENTS = 10_000  # the same, in one formula
FORMULA_NESTING = 100  # of a formula, or of Antimony's brackets. A chain of sums or of products is one level
SUBMODELS = 2_000
SUBMODEL_NESTING = 30
WAITING_FIRINGS = 4  # of one delayed event. This is the only limit that is checked during a run
# Antimony's parser and the flattening of submodels run in a process of their own, which gets this much.
SECONDS = 120
MEMORY_BYTES = 4_000_000_000
