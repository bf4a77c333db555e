"""Tell the geometry that a model's states are species, where the equations alone do not show it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sweep.model.geometry import geometry_of
from sweep.model.geometry.values import StudyValues
from sweep.model.importers.imported import ImportedModel
from sweep.model.language import resolve


def with_nonnegative_species(model: ImportedModel, species: Collection[str]) -> ImportedModel:
    """Declare those species `nonnegative` that provably are, if nothing else would mark them as quantities.

    Most models give that evidence themselves, and get no statement. That is better, since a statement would hold even
    for other values, at which a species does turn negative.
    """
    values = model.parameters | model.initial
    system = resolve.read(model.equations, values)
    if not system.parameters.keys() <= values.keys():
        return model
    study = StudyValues({(name, ()): np.array([value]) for name, value in values.items()}, {}, {})
    geometry = geometry_of(system, study, ((),))
    proven = [name for name, x in system.states.items() if name in species and x.symbol in geometry.nonnegative]
    if not proven or geometry.quantities:
        return model
    return replace(model, equations=f"{model.equations}\nnonnegative {', '.join(proven)}\n")
