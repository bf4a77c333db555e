"""The controls that hold numbers: the range of an axis, and the value of a quantity."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.models import Checkbox, Column, InlineStyleSheet, Row, Select, Slider, TextInput

from sweep.errors import InputError
from sweep.explorer.quantities import Quantity
from sweep.explorer.scene import Span, read_number, write_number

_STEPS = 200  # of a slider
_SHORT_TITLE = 9  # letters


class Form:
    """The maker of one tab's controls. It tells the user's changes from the program's, and keeps track of errors.

    `report` is called with the messages of all fields whose content is in error.
    """

    def __init__(self, sheet: InlineStyleSheet, report: Callable[[list[str]], None]) -> None:
        self.sheet, self._report, self._is_quiet = sheet, report, False
        self._errors: dict[Any, str] = {}

    def make(self, kind: Callable[..., Any], *classes: str, **properties: Any) -> Any:
        """Make a widget in the page's style."""
        defaults = {"margin": (3, 0), "sizing_mode": "stretch_width"}
        return kind(stylesheets=[self.sheet], css_classes=list(classes), **defaults | properties)

    def listen(self, widget: Any, attribute: str, act: Callable[[Any], None]) -> None:
        """Call `act` with each value that the user gives. If it raises InputError, the field is marked."""

        def changed(attr: str, old: Any, new: Any) -> None:
            if not self._is_quiet:
                try:
                    act(new)
                    self.mark(widget, None)
                except InputError as error:
                    self.mark(widget, str(error))

        widget.on_change(attribute, changed)

    def mark(self, widget: Any, error: str | None) -> None:
        """Show or withdraw the error in a field."""
        if error != self._errors.get(widget):
            self._errors = {key: x for key, x in (self._errors | {widget: error}).items() if x}
            widget.css_classes = [x for x in widget.css_classes if x != "invalid"] + ["invalid"] * bool(error)
            self._report(list(self._errors.values()))

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Change widgets without setting off what the user's changes do."""
        before, self._is_quiet = self._is_quiet, True
        try:
            yield
        finally:
            self._is_quiet = before


class AxisFields:
    """The choice of an axis's quantity, its two ends, and its scale."""

    def __init__(
        self,
        form: Form,
        key: str,
        title: str,
        options: list[tuple[str, str]],
        chosen: Callable[[str], None],
        changed: Callable[[Span], None],
    ) -> None:
        self._form, self._changed = form, changed
        self._span: Span | None = None
        self._menu = form.make(Select, "inline", name=key, title=title, options=options)
        self._low, self._high = (form.make(TextInput, name=f"{key} {end}", placeholder=end) for end in ("from", "to"))
        self._log = form.make(Checkbox, name=f"{key} log", label="log", sizing_mode=None, width=44, align="center")
        self._ends = Row(self._low, self._high, self._log, spacing=6, sizing_mode="stretch_width", margin=(0, 0, 6, 0))
        self.layout = Column(self._menu, self._ends, sizing_mode="stretch_width")
        form.listen(self._menu, "value", chosen)
        for widget, attribute in ((self._low, "value"), (self._high, "value"), (self._log, "active")):
            form.listen(widget, attribute, self._read)

    def _read(self, _: object) -> None:
        """Take the range from all three fields, so that one that was in error can be put right by another."""
        if span := self._span:
            ends = {"from": self._low, "to": self._high}
            low, high = (read_number(x.value, f"{span.name} {end}", span.is_whole) for end, x in ends.items())
            self._changed(replace(span, low=low, high=high, is_log=bool(self._log.active)))

    def show(self, span: Span | None) -> None:
        """Show an axis, or that there is none."""
        self._span = span
        with self._form.quietly():
            self._menu.value, self._ends.visible = span.name if span else "", span is not None
            if span:
                self._low.value, self._high.value = write_number(span.low), write_number(span.high)
                self._log.active = span.is_log
        for widget in (self._low, self._high, self._log):
            self._form.mark(widget, None)


class ValueFields:
    """A quantity's slider, and the field in which any value can be typed.

    `changed` is called with the value, and with whether the slider gave it.
    """

    def __init__(self, form: Form, quantity: Quantity, changed: Callable[[float, bool], None]) -> None:
        self._form, self._quantity, self._changed = form, quantity, changed
        self._span, self._value = quantity.span, quantity.value
        steps = len(quantity.stops) - 1 if quantity.stops else _STEPS
        self._steps = min(steps, int(self._span.high - self._span.low)) if self._span.is_whole else steps
        self._text = form.make(TextInput, "inline", "value", name=f"value {quantity.name}", title=quantity.title)
        options = {"start": 0, "end": self._steps, "value": 0, "show_value": False, "tooltips": False}
        self._slider = form.make(Slider, name=f"slider {quantity.name}", bar_color="#CDD4D9", margin=(0, 7), **options)
        if len(quantity.title) <= _SHORT_TITLE:  # the slider fits between the title and the field
            self._slider.styles = {"position": "absolute", "top": "8px", "left": "62px", "width": "calc(100% - 154px)"}
        self.layout = Column(self._text, self._slider, sizing_mode="stretch_width")
        self._show(moves_slider=True)
        form.listen(self._text, "value", self._typed)
        form.listen(self._slider, "value", self._slid)

    def reset(self) -> None:
        """Show the quantity's own value again. `changed` is not called."""
        self._span, self._value = self._quantity.span, self._quantity.value
        self._show(moves_slider=True)

    def _typed(self, text: str) -> None:
        try:
            value = read_number(text, self._quantity.title, self._span.is_whole)
        except InputError as error:
            raise InputError(f"{error} The map still has {write_number(self._value)}.") from None
        if not self._span.low <= value <= self._span.high and not self._quantity.stops:
            self._span = Span.around(self._span.name, value, self._span.is_whole)
        self._take(value, is_slid=False)

    def _slid(self, position: float) -> None:
        step = int(np.clip(round(position), 0, self._steps))
        stops = self._quantity.stops
        self._take(stops[step] if stops else self._span.rounded_at(step / self._steps), is_slid=True)

    def _take(self, value: float, is_slid: bool) -> None:
        before, self._value = self._value, value
        self._show(moves_slider=not is_slid)
        if value != before:
            self._changed(value, is_slid)

    def _show(self, moves_slider: bool) -> None:
        self._form.mark(self._text, None)
        with self._form.quietly():
            self._text.value = write_number(self._value)
            if moves_slider and (stops := self._quantity.stops):
                self._slider.value = int(abs(np.subtract(stops, self._value)).argmin())
            elif moves_slider:
                self._slider.value = round(
                    self._steps * float(np.clip(np.nan_to_num(self._span.share(self._value)), 0, 1))
                )
