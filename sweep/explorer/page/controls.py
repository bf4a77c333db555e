"""The column of controls, which together make the scene."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.models import Button, Checkbox, Column, Select, Spacer

from sweep.explorer.frames import Frame
from sweep.explorer.page import markup
from sweep.explorer.page.fields import AxisFields, Form, ValueFields
from sweep.explorer.scene import Scene, Span
from sweep.explorer.subject import Subject

_FIRST_SLIDERS = 16  # any others are added from a menu
_SIDES = (30, 100, 300, 1000)
_MOST_PIXELS = 1040  # along each axis, within what a figure draws without thinning
_RESIZE = 0.1  # a smaller relative change in the map's size is not worth computing it again
_STORED, _SCREEN = "stored", "screen"


class Controls:
    """The widgets that choose the variable, the axes and the values. `scene` is what they say.

    `changed` is called after each change, with whether it came from a slider, which may well move on.
    """

    def __init__(self, subject: Subject, form: Form, changed: Callable[[bool], None]) -> None:
        self.scene: Scene = subject.start
        self.pixels: tuple[int, int] | None = None  # the size of the map, once the browser has told it
        self._subject, self._form, self._changed = subject, form, changed
        self._spans = {name: quantity.span for name, quantity in subject.quantities.items()}  # as last used
        self._varying = self.scene.names
        self._picks: dict[str, Select] = {}
        self._no_picks: list[Any] = [Spacer()]  # Bokeh warns of an empty column
        self._pick_column = Column(*self._no_picks, sizing_mode="stretch_width")
        self._value_column = Column(sizing_mode="stretch_width")
        self._values: dict[str, ValueFields] = {}
        titles = [(name, quantity.title) for name, quantity in subject.quantities.items()]
        self._axes = [
            AxisFields(form, key, title, options, partial(self._choose_axis, k), partial(self._set_span, k))
            for k, (key, title, options) in enumerate(
                [("x", "Horizontal", titles), ("y", "Vertical", [*titles, ("", "nothing")])]
            )
        ]
        self._points = self._points_menu()
        self.layout = Column(
            *(self._heading("Map"), self._variable_menu(), self._pick_column, self._points, self._curves_box()),
            *(self._heading("Axes"), *(axis.layout for axis in self._axes)),
            *(self._heading("Values"), self._value_column, self._more_menu(titles[_FIRST_SLIDERS:])),
            self._reset_button(),
            name="controls",
            sizing_mode="stretch_width",
        )
        for name, _ in titles[:_FIRST_SLIDERS]:
            self._add_value(name)
        self._show_axes()

    def _heading(self, title: str) -> Any:
        return markup.text_block(self._form.sheet, text=markup.render("section", title))

    def _menu(self, act: Callable[[str], None], *classes: str, **properties: Any) -> Select:
        """Make a menu that passes on only what is among its options, whatever the browser sends."""
        menu = self._form.make(Select, *classes, **properties)

        def chosen(value: object) -> None:
            groups = menu.options.values() if isinstance(menu.options, dict) else [menu.options]
            if any(value == option for group in groups for option, _ in group):
                act(str(value))

        self._form.listen(menu, "value", chosen)
        return menu

    def _variable_menu(self) -> Select:
        groups: dict[str, list[tuple[str, str]]] = {}
        for variable in self._subject.variables.values():
            groups.setdefault(variable.analysis.section.capitalize(), []).append((variable.name, variable.title))
        return self._menu(
            lambda name: self._update(variable=name), name="variable", options=groups, value=self.scene.variable
        )

    def _points_menu(self) -> Select:
        options = [(_STORED, "as stored")] * bool(self._subject.store) + [(_SCREEN, "one for each pixel")]
        options += [(str(side), f"{side} along each axis") for side in _SIDES]
        return self._menu(
            lambda _: self._set_points(), "inline", name="points", title="Points", options=options, value=options[0][0]
        )

    def _curves_box(self) -> Checkbox:
        box = self._form.make(Checkbox, name="has curves", label="Bifurcation curves", active=self.scene.has_curves)
        box.update(visible=self._subject.stability is not None, margin=(6, 0, 0, 0))
        self._form.listen(box, "active", lambda active: self._update(has_curves=bool(active)))
        return box

    def _more_menu(self, titles: list[tuple[str, str]]) -> Select:
        def add(name: str) -> None:
            if name and name not in self._values:
                self._add_value(name)
                self._show_values()
            menu.value = ""

        options = [("", f"Add a slider ({len(titles):,} more)"), *titles]
        menu = self._menu(add, name="more", options=options, value="", visible=bool(titles), margin=(10, 0))
        return menu

    def _reset_button(self) -> Button:
        def reset() -> None:
            for fields in self._values.values():
                fields.reset()
            self._update(values={})

        button = self._form.make(Button, name="reset", label="Reset the values", margin=(10, 0, 0, 0))
        button.on_click(reset)
        return button

    def _add_value(self, name: str) -> None:
        self._values[name] = ValueFields(self._form, self._subject.quantities[name], partial(self._set_value, name))
        self._value_column.children = [fields.layout for fields in self._values.values()]

    def _update(self, is_slid: bool = False, **changes: Any) -> None:
        before, self.scene = self.scene, replace(self.scene, **changes)
        if "spans" in changes:
            self._show_axes()
        if self.scene != before:
            self._changed(is_slid)

    def _set_value(self, name: str, value: float, is_slid: bool) -> None:
        values = {**self.scene.values, name: value}
        self._update(is_slid, values={key: x for key, x in values.items() if x != self._subject.quantities[key].value})

    def _set_points(self) -> None:
        choice = str(self._points.value)
        points = (int(choice),) * 2 if choice in map(str, _SIDES) else self.pixels or self.scene.points
        self._update(points=points, reads_store=choice == _STORED)

    def _choose_axis(self, index: int, name: object) -> None:
        """Put a quantity on an axis. If it is on the other one, the two change places."""
        chosen = [*self.scene.names, ""][:2]
        if name == chosen[1 - index]:
            chosen.reverse()
        elif isinstance(name, str) and (name in self._spans or name == ""):
            chosen[index] = name
        self._update(spans=tuple(self._spans[name] for name in chosen if name) or self.scene.spans)

    def _set_span(self, index: int, span: Span) -> None:
        self._update(spans=tuple(span if k == index else old for k, old in enumerate(self.scene.spans)))

    def _show_axes(self) -> None:
        self._spans |= {span.name: span for span in self.scene.spans}
        for fields, span in zip(self._axes, [*self.scene.spans, None], strict=False):
            fields.show(span)
        self._varying = self.scene.names
        self._show_values()

    def _show_values(self) -> None:
        for name, fields in self._values.items():
            fields.layout.visible = name not in self._varying

    def zoom(self, ends: Sequence[tuple[float, float]]) -> None:
        """Take the ranges from the edges of the map."""
        self._update(spans=tuple(span.zoomed(*pair) for span, pair in zip(self.scene.spans, ends, strict=False)))

    def reset_ranges(self) -> None:
        """Return to the ranges of the study."""
        self._update(spans=tuple(self._subject.quantities[name].span for name in self.scene.names))

    def resize(self, width: int, height: int) -> None:
        """Take the size of the map on the screen."""
        before, size = self.pixels, (min(width, _MOST_PIXELS), min(height, _MOST_PIXELS))
        if before is None or any(abs(new / old - 1) > _RESIZE for new, old in zip(size, before, strict=True)):
            self.pixels, scene = size, self.scene
            self._set_points()
            if before is None and self.scene == scene:
                self._changed(False)

    def follow(self, frame: Frame) -> None:
        """Offer the choices that a frame has, such as its states, and hide the sliders of what varies within it."""
        if frame.varying != self._varying:
            self._varying = frame.varying
            self._show_values()
        for dim, (label, labels) in frame.choices.items():
            if dim not in self._picks:
                self._picks[dim] = self._menu(
                    partial(self._pick, dim), "inline", name=f"pick {dim}", title=dim.capitalize()
                )
            with self._form.quietly():
                self._picks[dim].update(options=[(x, x) for x in labels], value=label)
        self._pick_column.children = [self._picks[dim] for dim in frame.choices] or self._no_picks

    def _pick(self, dim: str, label: str) -> None:
        self._update(picks={**self.scene.picks, dim: label})
