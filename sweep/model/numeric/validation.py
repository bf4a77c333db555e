"""Check the values that a user gives against the model that is to take them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from sweep.errors import InputError, suggest
from sweep.model.language import calls, names
from sweep.model.language import symbolic as sym
from sweep.model.language.system import Reference, System
from sweep.model.numeric.batch import Batch
from sweep.model.numeric.scope import Key, Values
from sweep.model.numeric.shape import Shape

_SUBSCRIPTS = ("no subscript", "one subscript", "two subscripts")


def check_form(system: System, key: Key, dimensions: int) -> None:
    """Raise InputError unless this name or member can take a number (0 dimensions), a list (1) or a matrix (2)."""
    name, member = key
    if name in system.numbers and (member or dimensions):
        raise InputError(f"'{name}' is one number in the equations: expected one number, and no subscript.")
    if (name in system.definitions and name not in system.numbers) or name == "t":
        meaning = "the time" if name == "t" else "defined in the equations. To give it a value, remove its line there"
        raise InputError(f"'{name}' is {meaning}.")
    if (entry := system.states.get(name) or system.parameters.get(name)) is None:
        return
    if member and len(member) != entry.rank:
        raise InputError(f"in the equations, '{name}' takes {_SUBSCRIPTS[entry.rank]}.")
    if dimensions and (member or dimensions != entry.rank):
        listed = ("", " or a list", " or a list of rows")[0 if member else entry.rank]
        raise InputError(f"expected one number{listed}.")


def check_parameters(shapes: Sequence[Shape], values: Values) -> None:
    """Check that each member of a parameter that is read has a value, and that each member given exists.

    The first must hold in every one of the shapes, and the second in at least one.
    """
    system = shapes[0].system
    for shape in shapes:
        for reference in system.references:
            if reference.name not in system.parameters:
                continue
            given = values.get((reference.name, ()))
            if given is not None and given.ndim == 1:
                _check_is_no_product(system, reference, values)
                continue
            members = shape.members_used(reference)
            if given is not None:
                members = members[((members < 1) | (members > given.shape[:-1])).any(axis=1)]
            for member in map(tuple, members):
                if (reference.name, member) not in values:
                    last = "" if given is None else names.join(reference.name, given.shape[:-1])
                    cause = f"is out of range: the values given count from 1 up to {last}" if last else "has no value"
                    raise shape.error(f"{names.join(reference.name, member)} {cause}", reference.place)
    for name, member in values:
        if member and not any(_has_member(shape, name, member, values) for shape in shapes):
            raise InputError(f"{names.join(name, member)} is out of range: the model has no such member.")


def _check_is_no_product(system: System, reference: Reference, values: Values) -> None:
    """Refuse a subscript that was probably meant as a factor.

    Papers write r[1 - d] for a product. Read as a member of r, which is one number, d would have no effect.
    """
    name = reference.name
    atoms = {atom for subscript in reference.subscripts for atom in sym.symbols_in(subscript)}
    if not atoms or any(sym.role(atom) == sym.INDEX or system.bounds_a_range(system.name_of[atom]) for atom in atoms):
        return
    is_family = any(other == name and member for other, member in values) or any(
        other.name == name and any(map(sym.indices_in, other.subscripts)) for other in system.references
    )
    if not is_family:
        cause = f"'{name}' is one number, so this subscript picks nothing. To multiply, write {name}*[...]"
        raise InputError(cause, reference.place)


def _has_member(shape: Shape, name: str, member: names.Subscripts, values: Values) -> bool:
    """Say whether a member that was given a value exists at this shape. Names that the model lacks pass."""
    if name in shape.families:
        return (name, member) in shape.keys
    if name not in shape.system.parameters:
        return True
    given = values.get((name, ()), np.empty(1))
    if given.ndim > 1 and all(1 <= k <= n for k, n in zip(member, given.shape, strict=False)):
        return True
    references = (reference for reference in shape.system.references if reference.name == name)
    return any((shape.members_used(reference) == member).all(axis=1).any() for reference in references)


def check_all_given(system: System, given: Collection[str], only_sizes: bool = False) -> None:
    """Raise InputError, with a hint, for the first parameter that has no value, or only for such a size."""
    for name, entry in system.parameters.items():
        if name not in given and (name in system.sizes or not only_sizes):
            others = [
                other for other in (*given, *system.states, *system.definitions) if other not in system.parameters
            ]
            hint = " Give it one among the parameters, or define it."
            if misreading := calls.misreading_hint(system, name):
                hint = misreading
            elif name in system.sizes and not system.bounds_a_range(name):
                hint = f" If it is an index, end the line with `for {name} in 1..n`."
            elif name == "e":
                hint += " For a power of Euler's number, write exp(...)."
            elif "mean" in (near := suggest(name, others)):
                hint = near
            raise InputError(f"'{name}' has no value.{hint}", entry.place)


def check_initial(batch: Batch) -> None:
    """Raise InputError unless every state has an initial value, and each list of them fits its family."""
    shape = batch.shape
    initial = batch.initial_state()
    for name, family in shape.families.items():
        given, block = batch.values.get((name, ())), initial[family.start :][: math.prod(family.lengths)]
        if given is not None and given.ndim > 1:
            spare = np.subtract(given.shape[:-1], family.lengths)
            if (spare < 0).any() or (spare.any() and not shape.sizes):  # a list may be meant for a larger size
                counts = [" x ".join(map(str, lengths)) for lengths in (family.lengths, given.shape[:-1])]
                raise shape.error(f"'{name}' has {counts[0]} members, but {counts[1]} initial values", name)
        if np.isnan(block).any():
            label = shape.labels[family.start + np.isnan(block).any(axis=1).argmax()]
            raise shape.error(f"'{label}' has no initial value, which an integration needs", name)
