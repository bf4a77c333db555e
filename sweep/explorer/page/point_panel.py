"""The column that shows the chosen point."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from bokeh.models import Column, TextInput

from sweep.errors import InputError
from sweep.explorer.inspection import Findings, Illustration
from sweep.explorer.page import markup
from sweep.explorer.page.fields import Form
from sweep.explorer.requests import Failure
from sweep.explorer.scene import read_number


class PointPanel:
    """A point's findings and pictures, which arrive one after another. `t_end` is the length of run that was typed."""

    def __init__(self, form: Form, changed: Callable[[], None]) -> None:
        self.t_end: float | None = None
        self._changed, self._place = changed, ("", "")
        self._heading, self._findings, self._gallery = (
            markup.text_block(form.sheet, name) for name in ("place", "findings", "pictures")
        )
        self._pictures: list[Illustration] = []
        self._time = form.make(TextInput, "inline", name="t_end", title="Follow the run until t =")
        self._time.update(placeholder="automatic", margin=(12, 0, 0, 0), max_width=260, styles={"--label": "140px"})
        form.listen(self._time, "value", self._typed)
        parts = [self._heading, self._findings, self._time, self._gallery]
        self.layout = Column(*parts, name="point", sizing_mode="stretch_width")
        self.clear()

    def _typed(self, text: str) -> None:
        t_end = read_number(text, "The end of the run") if text.strip() else None
        if t_end is not None and t_end <= 0:
            raise InputError("The end of the run must be after t = 0.")
        self.t_end = t_end
        self._changed()

    def clear(self) -> None:
        """Show that no point is chosen."""
        self._heading.text, self._findings.text, self._gallery.text = markup.render("invitation"), "", ""
        self._time.visible = False

    def expect(self, values: Mapping[str, float], sample: str) -> None:
        """Name the point that is being computed, and fade what is left of the one before."""
        self._place = ", ".join(f"{title}\N{NBSP}=\N{NBSP}{value:.6g}" for title, value in values.items()), sample
        self._heading.text = markup.render("place", *self._place, True)
        self._findings.css_classes = self._gallery.css_classes = ["stale"]
        self._pictures = []

    def show(self, result: object) -> None:
        """Show the next result. Anything but findings or a picture is the last."""
        if isinstance(result, Findings):
            self._findings.update(text=markup.render("findings", result), css_classes=[])
            self._time.visible = True
            return
        if isinstance(result, Illustration):
            self._pictures.append(result)
        else:
            self._heading.text = markup.render("place", *self._place, False)
        if isinstance(result, Failure):
            kept = "" if self._findings.css_classes else self._findings.text
            self._findings.update(text=markup.render("messages", "error", [result.message]) + kept, css_classes=[])
        self._gallery.update(text=markup.render("illustrations", self._pictures), css_classes=[])
