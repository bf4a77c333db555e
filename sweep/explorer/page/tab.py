"""One browser tab: it turns the user's actions into requests, and shows their results.

All of this runs in the server's thread, which alone may touch the document. Results come to it from the background as
callbacks, and are dropped there if a newer request has been made meanwhile.
"""

from __future__ import annotations

import base64
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from bokeh.document import Document
from bokeh.models import Button, CustomJS, Row, Select

from sweep.errors import InputError
from sweep.explorer import inspection, saving
from sweep.explorer.curves import Curves
from sweep.explorer.frames import Frame
from sweep.explorer.mapping import Doubts, Finished, Mapper
from sweep.explorer.page import markup
from sweep.explorer.page.controls import Controls
from sweep.explorer.page.fields import Form
from sweep.explorer.page.plot import SHAPES, Gestures, MapPlot
from sweep.explorer.page.point_panel import PointPanel
from sweep.explorer.requests import Channel, Failure, Request
from sweep.explorer.saving import Download
from sweep.explorer.scene import Scene
from sweep.explorer.subject import Subject

_PATIENCE = 250  # milliseconds for which a moving slider waits for a frame, before it cancels the request
_SETTLING = 150  # milliseconds after which the heading and the notes follow the map
_POINT_REST = 0.4  # seconds for which the controls must rest before the chosen point is computed again


class Tab:
    """The state and the widgets of one page."""

    def __init__(self, subject: Subject, document: Document) -> None:
        self._subject, self._document, self._mapper = subject, document, Mapper(subject)
        self._frame: Frame | None = None
        self._curves: Curves | None = None
        self._doubts: Sequence[str] = ()
        self._place: tuple[dict[str, float], str] | None = None  # the chosen point's values, and its name as a sample
        self._errors: dict[str, Sequence[str]] = {}  # by where they arose
        self._file_notes: Sequence[str] = ()
        self._is_busy, self._is_settling, self._is_overdue = True, False, False
        self._awaited: object | None = None  # stands for a request that has no frame yet, while there is patience
        self._downloads = itertools.count()

        sheet = markup.stylesheet()
        form = Form(sheet, partial(self._show_errors, "fields"))
        self._controls = Controls(subject, form, self._scene_changed)
        self._asked = self._controls.scene
        self._plot = MapPlot(Gestures(self._zoomed, self._controls.reset_ranges, self._clicked, self._controls.resize))
        self._panel = PointPanel(form, self._inspect)
        self._text = {name: markup.text_block(sheet, name) for name in ("heading", "problems", "legend", "notes")}
        self._maps = Channel(partial(self._deliver, self._show_map))
        self._points = Channel(partial(self._deliver, self._panel.show))
        self._files = Channel(partial(self._deliver, self._show_file))
        self._show_axes()
        self._settle()
        document.title = f"{subject.name} – sweep"
        document.template_variables["subject"] = subject.name
        document.js_on_event("connection_lost", _script("document.getElementById('lost').hidden = false"))
        document.config.update(reconnect_session=False, notify_connection_status=False)  # the page tells of a loss
        for root in (self._save_buttons(form), self._controls.layout, self._plot.layout, self._panel.layout):
            document.add_root(root)
        for block in self._text.values():
            document.add_root(block)

    def close(self) -> None:
        """Cancel all of this tab's work."""
        for channel in (self._maps, self._points, self._files):
            channel.cancel()

    def _deliver(self, show: Callable[[Any], None], request: Request, result: object) -> None:
        """Pass a result from the background to the server's thread."""
        with suppress(AttributeError, RuntimeError):  # the tab or the server has been closed meanwhile
            self._document.add_next_tick_callback(lambda: None if request.is_cancelled else show(result))

    # The map

    def _scene_changed(self, is_slid: bool) -> None:
        """Ask for the new scene. A moving slider first waits a moment for a frame, or none would ever come."""
        if self._controls.pixels is None:
            return
        if is_slid and self._awaited:
            self._is_overdue = True
            return
        before, scene = self._asked, self._controls.scene
        self._asked, self._is_overdue, self._is_busy = scene, False, True
        self._maps.submit(partial(self._mapper.draw, scene))
        self._awaited = awaited = object()
        self._document.add_timeout_callback(
            lambda: self._stop_waiting() if self._awaited is awaited else None, _PATIENCE
        )
        self._doubts, self._file_notes = (), ()
        if scene.spans != before.spans:
            self._show_axes()
        if _kind_of_map(scene) != _kind_of_map(before):
            self._clear_map()
        if scene.names != before.names:
            self._choose(None)
        elif self._place and _bearing_on_point(scene) != _bearing_on_point(before):
            self._choose(self._place, _POINT_REST)
        self._settle_soon()

    def _stop_waiting(self) -> None:
        self._awaited = None
        if self._is_overdue:
            self._scene_changed(False)

    def _show_axes(self) -> None:
        scene = self._controls.scene
        self._plot.set_axes(scene.spans, [self._subject.quantities[name].title for name in scene.names])

    def _zoomed(self, ends: Sequence[tuple[float, float]]) -> None:
        try:
            self._controls.zoom(ends)
        except InputError as error:
            self._show_errors("map", [str(error)])
        self._show_axes()

    def _clear_map(self) -> None:
        self._frame, self._curves = None, None
        self._plot.clear()
        self._show_legend()

    def _show_map(self, result: Frame | Curves | Doubts | Finished | Failure) -> None:
        if isinstance(result, Frame):
            if self._frame is None or self._frame.scene != result.scene:
                self._curves = None
            self._frame = result
            self._plot.show(result)
            self._controls.follow(result)
            self._show_errors("map", [])
        elif isinstance(result, Curves):
            self._curves = result
        elif isinstance(result, Doubts):
            self._doubts = result.messages
        else:
            self._is_busy = False
        if isinstance(result, Failure):
            if self._frame is None or self._frame.scene != self._asked:  # it would pass for the map of these values
                self._clear_map()
            self._show_errors("map", [result.message])
        if isinstance(result, Curves) or self._curves is None:
            self._plot.show_curves(self._curves.strokes if self._curves else ())
        self._show_legend()
        self._settle_soon()
        self._stop_waiting()

    # The words around the map

    def _show_legend(self) -> None:
        frame, strokes = self._frame, self._curves.legend if self._curves else []
        self._text["legend"].text = (
            markup.render("legend", frame.raster.bar, frame.legend, strokes, SHAPES) if frame else ""
        )

    def _show_errors(self, origin: str, messages: Sequence[str]) -> None:
        self._errors[origin] = messages
        self._text["problems"].text = markup.render("messages", "error", itertools.chain(*self._errors.values()))

    def _settle_soon(self) -> None:
        """Update the heading and the notes after a moment, so that a quick map is not held up and nothing flickers."""
        if not self._is_settling:
            self._is_settling = True
            self._document.add_timeout_callback(self._settle, _SETTLING)

    def _settle(self) -> None:
        frame, self._is_settling = self._frame, False
        title = frame.title if frame else self._subject.variables[self._asked.variable].title
        self._text["heading"].text = markup.render("heading", title, self._status(), self._is_busy)
        warnings = [*self._file_notes, *(frame.warnings if frame else ()), *self._doubts]
        warnings += [*(self._curves.notes if self._curves else ()), *self._subject.notices]
        notes = frame.notes if frame else ()
        self._text["notes"].text = markup.render("messages", "warning", warnings) + markup.render(
            "messages", "note", notes
        )

    def _status(self) -> str:
        """Say what the map consists of, and what is still to come."""
        frame, store = self._frame, self._subject.store
        if frame is None or frame.scene != self._asked:
            return "Computing" if self._is_busy else ""
        size = f"{frame.shape[0]:,} samples" if frame.is_scatter else " × ".join(map(str, frame.shape)) + " points"
        size += " from the store" if frame.is_stored else ", computed" if store else ""
        if not frame.is_final:
            return f"{size}, refining" if self._is_busy else size
        if frame.is_stored and store and store.share_done < 1:
            return f"{size}, which is {int(100 * store.share_done)}% done"
        is_tracing = self._is_busy and frame.scene.has_curves and not (self._curves and self._curves.is_final)
        return f"{size}, tracing the curves" if is_tracing else size

    # The chosen point

    def _clicked(self, x: float, y: float) -> None:
        spans = self._asked.spans
        if self._frame and all(-0.05 <= span.share(value) <= 1.05 for span, value in zip(spans, (x, y), strict=False)):
            self._choose(self._frame.nearest(x, y))

    def _choose(self, place: tuple[dict[str, float], str] | None, rest: float = 0) -> None:
        self._place = place
        self._plot.mark([place[0][name] for name in self._asked.names] if place else [])
        self._inspect(rest)

    def _inspect(self, rest: float = 0) -> None:
        if self._place is None:
            self._points.cancel()
            self._panel.clear()
            return
        (values, sample), scene, t_end = self._place, self._asked, self._panel.t_end

        def work(request: Request) -> Iterator[object]:
            request.check(rest)
            yield from inspection.inspect(self._subject, scene, values, t_end, request)
            yield Finished()

        self._panel.expect({self._subject.quantities[name].title: x for name, x in values.items()}, sample)
        self._points.submit(work)

    # Saving

    def _save_buttons(self, form: Form) -> Row:
        plain: dict[str, Any] = {"sizing_mode": None, "margin": 0, "align": "center"}
        self._save_study = form.make(Button, name="save study", label="Save study", **plain)
        figure = form.make(Button, name="save figure", label="Save figure", button_type="primary", **plain)
        options = [(suffix, suffix.upper()) for suffix in saving.FIGURE_FORMATS]
        suffix = form.make(Select, name="format", options=options, value=options[0][0], width=68, **plain)
        self._save_study.on_click(lambda: self._save(lambda frame, _: saving.study_file(self._subject, frame)))
        figure.on_click(lambda: self._save(partial(saving.figure_file, self._subject, suffix=suffix.value)))
        self._save_study.js_on_change("tags", _script(markup.text_of("download.js")))
        return Row(self._save_study, figure, suffix, name="saving", spacing=8)

    def _save(self, write: Callable[[Frame, Curves | None], Download]) -> None:
        """Write a file of what is on the screen, in the background."""
        frame, curves = self._frame, self._curves
        if frame is None or frame.scene != self._asked:
            self._show_errors("map", [*self._errors.get("map", ())] or ["There is no map to save yet."])
        else:
            self._files.submit(lambda _: iter([write(frame, curves)]))

    def _show_file(self, result: Download | Failure) -> None:
        if isinstance(result, Failure):
            self._show_errors("map", [result.message])
            return
        self._save_study.tags = [result.name, base64.b64encode(result.content).decode(), next(self._downloads)]
        self._file_notes = result.notes
        self._settle()


def _kind_of_map(scene: Scene) -> object:
    """Return what two scenes must share for the map of one to stay on the screen until the other's comes."""
    return scene.variable, [(span.name, span.is_log) for span in scene.spans]


def _bearing_on_point(scene: Scene) -> object:
    """Return the parts of a scene on which the chosen point's findings and pictures depend."""
    return scene.fixed, scene.spans, scene.variable, scene.picks


def _script(code: str) -> CustomJS:
    return CustomJS(code=code, module=False)  # a module would be loaded from a blob, which the page's policy forbids
