"""The dimension `trigger`: one entry for each of a model's events, and for each member of a family of events."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from sweep.model.numeric.shape import Shape

Trigger = tuple[int, tuple[int, ...]]  # the number of the event's line, and the value of its index if it has one


def triggers(shape: Shape) -> list[Trigger]:
    """List the triggers of one shape, in the order in which the kernel holds them."""
    found: list[Trigger] = []
    for event in shape.system.events:
        if event.loops:
            first, last = shape.hull(event.loops[0].counter)
            found += [(event.line, (k,)) for k in range(first, last + 1)]
        else:
            found.append((event.line, tuple(map(int, event.member))))
    return found


def labelled(shapes: Sequence[Shape]) -> dict[Trigger, str]:
    """Label every trigger that some shape has by its event's text up to the colon. A text that recurs is numbered."""
    headings, seen = {event.line: event.heading for event in shapes[-1].system.events}, Counter[str]()
    labels = {}
    for line, index in sorted({trigger for shape in shapes for trigger in triggers(shape)}):
        seen[text := " ".join([headings[line], *map(str, index)])] += 1
        labels[line, index] = text if seen[text] == 1 else f"{text} ({seen[text]})"
    return labels
