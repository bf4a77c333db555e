"""Translate the text of an SBML document that has no submodels, with libSBML as the parser."""

from __future__ import annotations

import warnings
from typing import Any

import libsbml

from sweep.errors import InputError
from sweep.model.importers.imported import ImportedModel, translation_of
from sweep.model.importers.sbml.elements import GENERATED
from sweep.model.importers.sbml.events import read_events
from sweep.model.importers.sbml.layout import Layout
from sweep.model.importers.sbml.quantities import NO_INITIAL_VALUE, QuantityReader
from sweep.model.importers.sbml.scheduling import Scheduler
from sweep.model.importers.sbml.signs import with_nonnegative_species

_MOST_LISTED = 8
_HARMLESS = (  # errors that leave the dynamics as they are
    *(libsbml.InvalidSBOTermSyntax, libsbml.InvalidMetaidSyntax, libsbml.InvalidUnitIdSyntax),
    *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw, libsbml.EmptyListOfUnits),
)


def translate(text: str, file: str, is_generated: bool, species_start_at_zero: bool = False) -> ImportedModel:
    """Translate a document that has been screened, and warn of the values that had to be assumed.

    `is_generated` says that the lines of the text are not those of the `file`. With `species_start_at_zero`, a missing
    initial value is no cause for a warning.
    """
    document = libsbml.readSBMLFromString(text)
    document.setLocationURI(GENERATED if is_generated else "")
    try:
        reader = QuantityReader(_model_of(document, is_generated))
        if not reader.network.quantities:
            raise InputError("the model has no compartment, species, parameter or reaction.")
        reader.read()
        events = read_events(reader)
        reader.finish([x for event in events for x in event.formulas])
        Scheduler(reader.network, events).translate()
        model = Layout(reader.network).imported()
    except InputError as error:
        raise InputError(f"{file}{',' if error.cause.startswith('line ') else ':'} {error.cause}") from None
    for what, names in reader.assumed.items():
        if not (species_start_at_zero and what == NO_INITIAL_VALUE):
            listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
            warnings.warn(f"{file} gives no {what}, for: {listed}.", stacklevel=6)
    species = {name for name, quantity in reader.network.quantities.items() if quantity.kind == "species"}
    with translation_of(file):
        return with_nonnegative_species(model, species)


def _model_of(document: Any, is_generated: bool) -> Any:
    """Return a document's model, or raise InputError for the first error that libSBML met as it read."""
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _HARMLESS:
            detail = error.getMessage().strip().splitlines()[-1].strip()
            cause = f"this is not valid SBML: {error.getShortMessage().rstrip('.')}. {detail[:300]}"
            raise InputError(cause if is_generated else f"line {error.getLine()}: {cause}")
    if document.getModel() is None:
        raise InputError("the file holds no model.")
    return document.getModel()
