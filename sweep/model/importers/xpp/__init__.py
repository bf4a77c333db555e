"""Read XPPAUT's `.ode` files, by translating them into the equation language.

`source`, `arrays` and `declarations` sort a file's lines, and `formulas` parses what they hold. `expansion` and
`events` rewrite what only XPP has, `system` checks the whole, and `translation` writes it out.
"""

from __future__ import annotations

from pathlib import Path

from sweep.errors import warn_at
from sweep.model.importers.imported import ImportedModel
from sweep.model.importers.xpp.source import Source
from sweep.model.importers.xpp.system import System
from sweep.model.importers.xpp.translation import Translation


def read(path: Path) -> ImportedModel:
    """Translate an `.ode` file. Raise InputError, with the line, for what is invalid or cannot be honoured."""
    source = Source(Path(path))
    model = Translation(System(source)).model()
    for cause, place in source.warnings.values():
        warn_at(cause, place, stacklevel=2)
    return model
