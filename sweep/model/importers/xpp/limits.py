"""How large an XPP file may be. Each limit is above XPP's own, and keeps a refusal quick."""

FILE_BYTES = 2_000_000  # of the file and all that it reads
FILES = 100  # that are included, or hold tables
LINE_CHARACTERS = 20_000  # with its continuations
STATEMENTS = 30_000  # with arrays written out
EXPANDED_CHARACTERS = 2_000_000  # likewise
NAME_CHARACTERS = 64
NESTING = 50  # of brackets, calls and operators in one formula
EXPANDED_NESTING = 120  # the same, with the functions and quantities that it uses
OPERATIONS = 400_000  # in all formulas, with sums and networks written out
INTERPOLATED_POINTS = 500  # of a table from a file, if it is read at a varying place
WARNINGS = 20
