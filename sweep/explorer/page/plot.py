"""The map as a Bokeh plot: an image, curves over it, and a mark at the chosen point."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh import events
from bokeh.models import (
    BoxZoomTool,
    Column,
    ColumnDataSource,
    CustomJSHover,
    CustomJSTicker,
    CustomJSTickFormatter,
    HoverTool,
    PanTool,
    PlainText,
    Range1d,
    ResetTool,
    WheelZoomTool,
)
from bokeh.plotting import figure

from sweep.explorer.curves import Stroke
from sweep.explorer.frames import Frame
from sweep.explorer.page import markup
from sweep.explorer.scene import Span

_FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
_TICK = "const x = Number(tick.toPrecision(13)), size = Math.abs(x)\n"
_TICK += 'return (size && (size < 1e-4 || size >= 1e6) ? x.toExponential() : String(x)).replace(/-/g, "−")'
# Behind the image, so that it shows wherever nothing is computed, as in a figure.
_HATCH = (
    "repeating-linear-gradient(135deg, white 0 5px, #CCC 5px 6px) 4px 4px / calc(100% - 8px) calc(100% - 8px) no-repeat"
)
_PIXELS_A_POINT = 1.15
_COLUMNS = "image x y dw dh codes numbers words x_centres y_centres x_is_log y_is_log digits is_final".split()  # noqa: SIM905


class Shape(NamedTuple):
    """A marker, by its name in Bokeh and its outline for the legend."""

    name: str
    outline: str


SHAPES = {  # by Matplotlib's symbol
    "o": Shape("circle", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"),
    "s": Shape("square", "M-4-4h8v8h-8z"),
    "D": Shape("diamond", "M0-6L4 0L0 6L-4 0z"),
    "^": Shape("triangle", "M0-5L5 4H-5z"),
    "v": Shape("inverted_triangle", "M0 5L5-4H-5z"),
    "*": Shape("star", "M0-6L1.5-2H6L2.4 .8L3.7 5L0 2.4L-3.7 5L-2.4 .8L-6-2H-1.5z"),
    "P": Shape("plus", "M-1.5-5h3v3.5H5v3H1.5V5h-3V1.5H-5v-3h3.5z"),
    "X": Shape("x", "M-4-4L4 4M-4 4L4-4"),
    "p": Shape("hex", "M-5 0L-2.5-4.3h5L5 0L2.5 4.3h-5z"),
}


class Gestures(NamedTuple):
    """What is called when the user acts on the map."""

    zoomed: Callable[[Sequence[tuple[float, float]]], None]  # with the new ends of each axis
    reset: Callable[[], None]
    clicked: Callable[[float, float], None]
    resized: Callable[[int, int], None]  # with the width and height in pixels


class MapPlot:
    """The map. `layout` holds its plot, which is made anew when the axes' quantities or scales change."""

    def __init__(self, gestures: Gestures) -> None:
        self.layout = Column(name="map", sizing_mode="stretch_both")
        self._gestures = gestures
        self._axes: list[tuple[str, bool]] = []

    def set_axes(self, spans: Sequence[Span], titles: Sequence[str]) -> None:
        """Show these ranges."""
        if (axes := [(span.name, span.is_log) for span in spans]) != self._axes:
            self._axes = axes
            self._build(spans, titles)
        for span, shown in zip(spans, (self._plot.x_range, self._plot.y_range), strict=False):
            limits = _limits(span)
            # To echo a zoom, rounded, would pull the map back while the wheel is still turning.
            if not np.allclose(span.share([shown.start, shown.end]), span.share([*limits.values()]), 0, 1.5e-3):
                shown.update(**limits)

    def _build(self, spans: Sequence[Span], titles: Sequence[str]) -> None:
        is_strip = len(spans) == 1
        pan, wheel = PanTool(dimensions="width" if is_strip else "both"), WheelZoomTool(maintain_focus=False)
        wheel.dimensions = pan.dimensions
        box = BoxZoomTool(dimensions=pan.dimensions)
        self._plot: Any = figure(
            name="plot",
            x_range=Range1d(**_limits(spans[0])),
            y_range=Range1d(0, 1) if is_strip else Range1d(**_limits(spans[1])),
            x_axis_type="log" if spans[0].is_log else "linear",
            y_axis_type=None if is_strip else "log" if spans[1].is_log else "linear",
            tools=[box, pan, wheel, ResetTool(description="Show the whole range")],
            active_drag=box,
            active_scroll=wheel,
            reset_policy="event_only",
            sizing_mode="stretch_both",
            border_fill_color="white",
            min_border_left=60,
            min_border_top=6,
            outline_line_color=None,
            background_fill_color=None,
            styles={"background": _HATCH},
            stylesheets=[".bk-Canvas { --outline-width: 0; }"],  # no frame around the map after a click
        )
        plot = self._plot
        plot.toolbar.logo, plot.grid.visible = None, False
        for axis, title in zip(plot.axis, titles, strict=True):
            axis.update(axis_label=PlainText(title), formatter=CustomJSTickFormatter(code=_TICK))
            axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="14px")
            axis.update(axis_label_text_font=_FONT, major_label_text_font=_FONT, major_label_text_font_size="12px")
        for axis, span in zip(plot.axis, spans, strict=True):
            if span.is_log:
                axis.ticker = CustomJSTicker(major_code=markup.text_of("log_ticks.js"), minor_code="return []")
            elif span.is_whole:
                axis.ticker.update(min_interval=1, num_minor_ticks=0)
        self._add_layers(titles)
        self._listen()
        self.layout.children = [plot]

    def _add_layers(self, titles: Sequence[str]) -> None:
        plot = self._plot
        self._image, self._lines = ColumnDataSource(name="image"), ColumnDataSource(name="curves")
        self._markers, self._mark = ColumnDataSource(), ColumnDataSource({"x": [], "y": []})
        self.clear()
        image = plot.image_rgba(image="image", x="x", y="y", dw="dw", dh="dh", source=self._image)
        plot.multi_line("x", "y", line_color="colour", line_width="width", line_dash="dashes", source=self._lines)
        plot.scatter(
            "x", "y", marker="shape", size="size", line_color="colour", fill_color="fill", source=self._markers
        )
        for colour, width in (("white", 5), ("black", 2)):
            plot.scatter("x", "y", size=13, fill_color=None, line_color=colour, line_width=width, source=self._mark)
        rows = [*((title, f"$x{{{axis}}}") for title, axis in zip(titles, "xy", strict=False)), ("", "$x{value}")]
        formatter = CustomJSHover(args={"source": self._image}, code=markup.text_of("hover.js"))
        plot.add_tools(HoverTool(renderers=[image], tooltips=rows, formatters={"$x": formatter}, visible=False))

    def _listen(self) -> None:
        plot, gestures, size = self._plot, self._gestures, {"inner_width": 0, "inner_height": 0}

        def report() -> None:
            if min(size.values()) > 1:
                gestures.resized(*size.values())

        def resized(attr: str, old: object, new: float) -> None:
            size[attr] = int(new)
            plot.document.add_next_tick_callback(report)  # by then, the other side has come too

        plot.on_change("inner_width", resized)
        plot.on_change("inner_height", resized)
        plot.on_event(events.RangesUpdate, lambda event: gestures.zoomed([(event.x0, event.x1), (event.y0, event.y1)]))
        plot.on_event(events.Reset, lambda _: gestures.reset())
        plot.on_event(events.Tap, lambda event: gestures.clicked(event.x, event.y))

    def clear(self) -> None:
        """Remove the image and the curves."""
        self._image.data = {name: [] for name in _COLUMNS}
        self._lines.data = {name: [] for name in ("x", "y", "colour", "width", "dashes")}
        self._markers.data = {name: [] for name in ("x", "y", "shape", "size", "colour", "fill")}

    def show(self, frame: Frame) -> None:
        """Show a frame. All that the tooltip needs comes in the same message, so the two never disagree."""
        raster, spans = frame.raster, frame.scene.spans
        (left, right), (bottom, top) = (*raster.edges, (0.0, 1.0))[:2]
        narrowest = min((span.high - span.low) / max(-span.low, span.high) for span in spans)
        row = {
            "image": raster.rgba,
            "x": left,
            "y": bottom,
            "dw": right - left,
            "dh": top - bottom,
            "codes": raster.codes.ravel(),
            "numbers": np.empty(0) if raster.numbers is None else raster.numbers.ravel(),
            "words": [swatch.words for swatch in raster.swatches],
            "x_centres": raster.centres[0],
            "y_centres": raster.centres[1] if len(spans) > 1 else np.zeros(1),
            "x_is_log": spans[0].is_log,
            "y_is_log": len(spans) > 1 and spans[1].is_log,
            "digits": (3 if frame.is_scatter else 6) + max(0, -math.floor(math.log10(narrowest)) - 1),
            "is_final": frame.is_final,
        }
        self._image.data = {name: [value] for name, value in row.items()}

    def show_curves(self, strokes: Sequence[Stroke]) -> None:
        """Replace the curves."""
        if not (strokes or self._lines.data["x"] or self._markers.data["x"]):
            return
        lines = [stroke for stroke in strokes if stroke.width]
        self._lines.data = {
            "x": [line.x.copy() for line in lines],
            "y": [line.y.copy() for line in lines],
            "colour": [line.colour for line in lines],
            "width": [_PIXELS_A_POINT * line.width for line in lines],
            "dashes": [[max(1, round(_PIXELS_A_POINT * line.width * x)) for x in line.dashes] for line in lines],
        }
        marks = [(s, x, y) for s in strokes if s.marker for x, y in zip(s.x.tolist(), s.y.tolist(), strict=True)]
        self._markers.data = {
            "x": [x for _, x, _ in marks],
            "y": [y for _, _, y in marks],
            "shape": [SHAPES.get(stroke.marker, SHAPES["o"]).name for stroke, _, _ in marks],
            "size": [3 if stroke.marker == "." else 10 for stroke, _, _ in marks],
            "colour": [stroke.colour for stroke, _, _ in marks],
            "fill": [stroke.fill for stroke, _, _ in marks],
        }

    def mark(self, place: Sequence[float]) -> None:
        """Put the ring at a place, which has a value for each axis, or remove it if that is empty."""
        x, y = (*place, 0.5, 0.5)[:2]
        self._mark.data = {"x": [x] * bool(place), "y": [y] * bool(place)}


def _limits(span: Span) -> dict[str, float]:
    """Return the ends of a plot's range. Whole numbers get room for the whole of their first and last cell."""
    margin = 0.49 if span.is_whole else 0
    return {"start": span.low - margin, "end": span.high + margin}
