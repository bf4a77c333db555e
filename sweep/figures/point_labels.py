"""Short labels beside points, which keep clear of each other, of the points and, where they can, of curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D

from sweep.figures import colours

# Lengths are in points, and places are complex numbers.
_MARKER_RADIUS, _PADDING = 4, 1.8
_GAPS = (0.5, 8, 17, 28, 42)  # between a marker and its label. All but the first are bridged by a line
_DIRECTIONS = np.exp(2j * np.pi * (np.array([2, 6, 14, 10, 0, 4, 8, 12, 1, 3, 5, 7, 9, 11, 13, 15]) / 16))


class PointLabels(Artist):
    """The labels of a panel's points. They are placed each time it is drawn, since only then is its size known.

    Points with the same text share a label if their markers overlap. A label for which there is no room is left out.
    """

    zorder = 5.5  # just before the labels themselves

    def __init__(self, ax: Axes, labelled: Sequence[tuple[str, np.ndarray]], curves: Sequence[Line2D]) -> None:
        super().__init__()
        self._panel, self._curves = ax, curves
        style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "fontsize": "small", "color": colours.BLACK}
        style["bbox"] = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}
        line = {"arrowstyle": "-", "linewidth": 0.6, "color": colours.BLACK, "shrinkA": 0, "shrinkB": 3}
        self._labels = [
            ax.annotate(text, tuple(place), (9, 9), textcoords="offset points", arrowprops=line, zorder=6, **style)
            for text, place in labelled
        ]
        for artist in (self, *self._labels):
            artist.set_in_layout(False)

    def _on_paper(self, places: Any) -> np.ndarray:
        """Convert places in the data's coordinates to points on the paper."""
        return self._panel.transData.transform(places) @ np.array([1, 1j]) * 72 / self._panel.figure.dpi

    def draw(self, renderer: RendererBase) -> None:
        """Give each label a near, free place: if it can, one that hides no curve and is nearest its own point."""
        points, pixels = self._on_paper([label.xy for label in self._labels]), self._panel.figure.dpi / 72
        ink = np.concatenate([points[:0], *(self._on_paper(curve.get_xydata()) for curve in self._curves)])
        low, high = self._panel.bbox.get_points() @ np.array([1, 1j]) / pixels
        taken = [(point, _MARKER_RADIUS * (1 + 1j)) for point in points]  # boxes, each as its centre and half its size
        shown: list[tuple[str, complex]] = []
        for label, point in zip(self._labels, points, strict=True):
            width, height, _ = renderer.get_text_width_height_descent(
                label.get_text(), label.get_fontproperties(), False
            )
            half = complex(width, height) / (2 * pixels) + _PADDING * (1 + 1j)
            clear = half + _MARKER_RADIUS * (1 + 1j)
            reach = 1 / np.maximum(abs(_DIRECTIONS.real) / clear.real, abs(_DIRECTIONS.imag) / clear.imag)
            places = (point + (reach + np.array(_GAPS)[:, None]) * _DIRECTIONS).reshape(-1)
            is_free = _is_within(places - (low + high) / 2, (high - low) / 2 - half)
            for centre, other in taken:
                is_free &= ~_is_within(places - centre, half + other)
            hides = _is_within(places[:, None] - ink, half + 1 + 1j).any(axis=1)
            misleads = abs(places[:, None] - points).min(axis=1) < abs(places - point) - 0.1
            costs = np.repeat(_GAPS, len(_DIRECTIONS)) + 20 * hides + 30 * misleads
            best = np.where(is_free, costs, np.inf).argmin()
            is_shared = any(text == label.get_text() and abs(point - at) < _MARKER_RADIUS for text, at in shown)
            label.set_visible(bool(is_free[best]) and not is_shared)
            if label.get_visible():
                label.xyann = (places[best] - point).real, (places[best] - point).imag
                if label.arrow_patch:
                    label.arrow_patch.set_visible(bool(best >= len(_DIRECTIONS)))
                taken.append((places[best], half))
                shown.append((label.get_text(), point))


def _is_within(offsets: np.ndarray, half: complex) -> np.ndarray:
    """Say whether each offset lies in the box around zero whose half width and half height are the parts of `half`."""
    return (abs(offsets.real) < half.real) & (abs(offsets.imag) < half.imag)
