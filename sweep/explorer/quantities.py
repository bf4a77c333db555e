"""The parameters, sizes and initial values that the user can vary, with a range for each."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sweep.explorer.scene import Span
from sweep.model import Model
from sweep.model.language import names

_MOST_MEMBERS = 400  # of one list or matrix, that can be varied singly


@dataclass(frozen=True)
class Swept:
    """How a study or a store varies one quantity."""

    values: np.ndarray  # those of an axis, or the least and the greatest of the samples
    is_log: bool
    is_sampled: bool = False
    start: float | None = None  # the value to start from, if the store dictates it


@dataclass(frozen=True)
class Quantity:
    """A number of the model that can be put on an axis or given another value."""

    name: str
    value: float
    span: Span
    is_initial: bool = False
    stops: tuple[float, ...] = ()  # the values that a store holds, to which the slider keeps

    @property
    def title(self) -> str:
        """The name as figures show it."""
        return f"initial {self.name}" if self.is_initial else self.name


def quantities_of(model: Model, swept: Mapping[str, Swept], is_stored: bool, outputs: bool) -> dict[str, Quantity]:
    """List what can be varied: first what is `swept`, then the other parameters, and then the initial values.

    A parameter that no equation uses is left out, unless the study has `outputs`, which might use it.
    """
    system, own = model._system, dict(_own_values(model))
    found = {}
    for label in dict.fromkeys([*swept, *own]):
        name = names.split(label)[0]
        is_initial, is_whole = name in system.states, name in system.sizes
        value = own.get(label, own.get(name))
        if label in swept:
            found[label] = _swept_quantity(label, swept[label], value, is_initial, is_whole, is_stored)
        elif is_initial or name in system.numbers or system.uses(name) or (outputs and system.knows(name)):
            found[label] = Quantity(label, own[label], Span.around(label, own[label], is_whole), is_initial)
    return found


def _own_values(model: Model) -> Iterator[tuple[str, float]]:
    """Yield the label and value of each number in the model. The first members of a list are yielded one by one."""
    given = {name: x for name, x in model.parameters.items() if name not in ("pi", "π")}
    for label, value in (dict(model._system.numbers) | given).items():
        array = np.asarray(value)
        for index in itertools.islice(np.ndindex(array.shape), _MOST_MEMBERS):
            member = names.join(label, tuple(k + 1 for k in index))
            yield member, given.get(member, float(array[index]))
    for label, value in model.initial.items():
        if not isinstance(value, list):
            yield label, value
            continue
        members = [state for state in model.states if names.split(state)[0] == label] if _has_sizes(model) else []
        if len(members) == np.size(value):
            for member, number in list(zip(members, np.ravel(value).tolist(), strict=True))[:_MOST_MEMBERS]:
                yield member, float(model._values.get(names.split(member), [number])[0])


def _has_sizes(model: Model) -> bool:
    """Say whether the model has a value for each of its sizes, so that its states can be listed."""
    return all((name, ()) in model._values for name in model._system.sizes)


def _swept_quantity(
    label: str, swept: Swept, own: float | None, is_initial: bool, is_whole: bool, is_stored: bool
) -> Quantity:
    """Describe a swept quantity. Off the axes, it has the model's own value if that is in range, or a middle one."""
    values = np.unique(swept.values).astype(float)
    low, high = float(values[0]), float(values[-1])
    if low == high:
        return Quantity(label, low, Span.around(label, low, is_whole), is_initial)
    span = Span(label, low, high, swept.is_log and low > 0, is_whole)
    if is_stored and not swept.is_sampled:
        stops = values[np.linspace(0, len(values) - 1, min(len(values), 1001)).round().astype(int)].tolist()
        value = own if own is not None and own in stops else stops[len(stops) // 2]
        return Quantity(label, value, span, is_initial, tuple(stops))
    if swept.start is not None:
        return Quantity(label, swept.start, span, is_initial)
    return Quantity(label, own if own is not None and low <= own <= high else span.rounded_at(0.5), span, is_initial)


def first_axes(quantities: Mapping[str, Quantity], swept: Mapping[str, Swept], is_stored: bool) -> tuple[Span, ...]:
    """Choose the axes to start with: the first two that are swept, and failing those, parameters.

    Parameters that are 0 or 1 are mostly switches, units or volumes, and come last. A store along one axis keeps to
    that axis, so that what is shown is what was stored.
    """
    varied = [name for name, entry in swept.items() if np.ptp(entry.values) > 0]
    if is_stored and varied:
        varied = [name for name in varied if swept[name].is_sampled == swept[varied[0]].is_sampled]
        return tuple(quantities[name].span for name in varied[:2])
    others = sorted(quantities.values(), key=lambda x: (x.is_initial, x.span.is_whole, x.value in (0, 1)))
    return tuple(quantities[name].span for name in list(dict.fromkeys([*varied, *(x.name for x in others)]))[:2])
