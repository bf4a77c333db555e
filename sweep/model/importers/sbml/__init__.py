"""Read SBML and Antimony files.

`sources` screens a file and those that it includes. If they are Antimony or have submodels, `flattening` makes one
plain SBML model of them. `translation` then has libSBML parse that, `quantities`, `events` and `scheduling` build a
Network, and `layout` writes it in the equation language.
"""

from __future__ import annotations

import importlib
import warnings
from pathlib import Path

from sweep.model.importers.imported import ImportedModel
from sweep.model.importers.sbml.flattening import flattened, missing_extra
from sweep.model.importers.sbml.sources import Sources


def read(path: Path) -> ImportedModel:
    """Translate an SBML file of Level 2 or 3."""
    return _translated(Sources(path, is_antimony=False), str(path))


def read_antimony(path: Path) -> ImportedModel:
    """Translate an Antimony file: its main module, which is the one marked with a star, or else the last."""
    return _translated(Sources(path, is_antimony=True), str(path))


def _translated(sources: Sources, file: str) -> ImportedModel:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # SWIG's, which crash the import if they are errors
            importlib.import_module("libsbml")
    except ImportError:
        raise missing_extra(file, "python-libsbml") from None
    from sweep.model.importers.sbml.translation import translate

    is_antimony = not sources.main.text.startswith("<")
    is_generated = is_antimony or sources.main.has_submodels
    text = flattened(sources, file) if is_generated else sources.main.text
    return translate(text, file, is_generated, species_start_at_zero=is_antimony)
