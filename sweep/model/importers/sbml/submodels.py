"""Work out how large a model with submodels would be if flattened, before a library tries to flatten it."""

from __future__ import annotations

from dataclasses import dataclass, field

from sweep.errors import InputError
from sweep.model.importers.sbml import limits


@dataclass(eq=False)
class Outline:
    """A model's own size, and its submodels. Each of those is a table of outlines, and a name in it."""

    elements: int = 0
    submodels: list[tuple[dict[str, Outline], str]] = field(default_factory=list)


def check_flattened_size(outline: Outline, file: str) -> None:
    """Raise InputError if a model contains itself, or is beyond a limit with its submodels written out."""
    elements = count = 0
    pending: list[tuple[Outline, ...]] = [(outline,)]  # each from the main model down to a submodel
    while pending:
        *around, model = path = pending.pop()
        elements, count = elements + model.elements, count + len(model.submodels)
        refusals = {
            "a model is a submodel of itself": model in around,
            f"submodels are nested deeper than the limit of {limits.SUBMODEL_NESTING} levels": len(around)
            > limits.SUBMODEL_NESTING,
            f"the model has more than the limit of {limits.SUBMODELS:,} submodels": count > limits.SUBMODELS,
            f"flattened, the model is larger than the limit of {limits.ELEMENTS:,} elements": elements
            > limits.ELEMENTS,
        }
        for cause, applies in refusals.items():
            if applies:
                raise InputError(f"{file}: {cause}.")
        pending += [(*path, table[name]) for table, name in model.submodels if name in table]
