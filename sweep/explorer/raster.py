"""Turning a figure's picture into an image for the browser, with the same colours and words."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import TwoSlopeNorm, to_hex, to_rgba_array
from matplotlib.ticker import MaxNLocator

from sweep.explorer.scene import Span
from sweep.figures import maps
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import values_of
from sweep.figures.scales import Scale
from sweep.figures.shading import UNSHADED, Shading, blank, with_gaps

_UNEVEN_PIXELS = 1000  # along an axis whose values are not evenly spaced
_SCATTER_PIXELS = 500


class ColourBar(NamedTuple):
    """The key to a map of numbers: colours from left to right, and each tick's share of the way and its text."""

    colours: list[str]
    ticks: list[tuple[float, str]]


@dataclass(frozen=True)
class Raster:
    """An image whose pixels are evenly spaced on the scales of the axes. Arrays have the shape (rows, columns)."""

    codes: np.ndarray  # indices into `swatches`, or UNSHADED where there is a number or no point
    swatches: Sequence[Swatch]
    numbers: np.ndarray | None  # for a map of numbers
    rgba: np.ndarray  # uint32
    bar: ColourBar | None
    centres: tuple[np.ndarray, ...] = ()  # for each axis, the value of the point that each column or row shows
    edges: tuple[tuple[float, float], ...] = ()  # for each axis, where the image begins and ends

    def _taken(self, index: tuple[np.ndarray, ...]) -> Raster:
        numbers = None if self.numbers is None else self.numbers[index]
        return replace(self, codes=self.codes[index], rgba=self.rgba[index], numbers=numbers)


def shading_of(picture: Picture, name: str) -> Shading:
    """Return the swatch of each point of a picture: its category, or the reason that it has no value of `name`."""
    data = picture.view.data
    if picture.swatches:
        return Shading(data[maps.CODES], list(picture.swatches))
    return with_gaps(blank(data[name]), data, name, data[name].copy(data=~np.isfinite(data[name].values)))


def of_grid(picture: Picture, name: str, shading: Shading, dims: Sequence[str], spans: Sequence[Span]) -> Raster:
    """Make the image of a map, or of a strip if there is one axis."""
    data = picture.view.data
    raster = _coloured(picture, name, shading, [*dims, "no second axis"][1::-1])
    columns = [data[dim].values.astype(float) for dim in dims]
    pixels, edges = zip(*map(_pixels, columns, spans), strict=True)
    if any(len(index) != len(values) for index, values in zip(pixels, columns, strict=True)):
        raster = raster._taken(np.ix_(pixels[1] if len(dims) > 1 else np.zeros(1, int), pixels[0]))
    return replace(raster, centres=tuple(x[index] for x, index in zip(columns, pixels, strict=True)), edges=edges)


def _pixels(values: np.ndarray, span: Span) -> tuple[np.ndarray, tuple[float, float]]:
    """Return the index of the value that each pixel shows along an axis, and the two ends of the image."""
    shares = span.share(values)
    is_even = abs(shares - np.linspace(shares[0], shares[-1], len(shares))).max() <= 1e-3  # to about a pixel
    steps = np.full(len(shares) - 1, np.ptp(shares) / (len(shares) - 1)) if is_even else np.diff(shares)
    low, high = shares[0] - steps[0] / 2, shares[-1] + steps[-1] / 2
    ends = float(span.at(low)), float(span.at(high))
    if is_even:
        return np.arange(len(values)), ends
    count = max(_UNEVEN_PIXELS, len(values) + 1)
    return np.searchsorted(shares[:-1] + steps / 2, low + (high - low) * (np.arange(count) + 0.5) / count), ends


def of_samples(picture: Picture, name: str, shading: Shading, dims: Sequence[str], spans: Sequence[Span]) -> Raster:
    """Make the image of a scatter plot, with a dot for each sample: the more samples, the smaller."""
    data: xr.Dataset = picture.view.data
    raster, count = _coloured(picture, name, shading, ["sample"]), data.sizes["sample"]
    radius = int(np.clip(150 / np.sqrt(count), 1, 5))
    side = _SCATTER_PIXELS + 2 * radius
    places = [
        (span.share(data[dim].values) * (_SCATTER_PIXELS - 1)).round() for dim, span in zip(dims, spans, strict=True)
    ]
    columns, rows = places[0].astype(int) + radius, places[-1].astype(int) + radius
    shown = np.full((side if len(dims) > 1 else 1, side), -1)  # the last sample that covers each pixel
    for up, across in np.ndindex(2 * radius + 1, 2 * radius + 1):
        if np.hypot(up - radius, across - radius) <= radius + 0.3:
            index = (rows + up - radius if len(dims) > 1 else 0 * rows, columns + across - radius)
            np.maximum.at(shown, index, np.arange(count))
    raster = raster._taken((shown,))
    raster.codes[shown < 0], raster.rgba[shown < 0] = UNSHADED, 0xFFFFFFFF
    if raster.numbers is not None:
        raster.numbers[shown < 0] = np.nan
    shares = (np.arange(side) - radius) / (_SCATTER_PIXELS - 1)
    half = 0.5 / (_SCATTER_PIXELS - 1)
    edges = tuple((float(span.at(shares[0] - half)), float(span.at(shares[-1] + half))) for span in spans)
    return replace(raster, centres=tuple(span.at(shares) for span in spans), edges=edges)


def _coloured(picture: Picture, name: str, shading: Shading, dims: Sequence[str]) -> Raster:
    """Colour each point by its swatch, or else by its number. The arrays get the dimensions `dims`."""
    codes = np.ascontiguousarray(values_of(shading.codes, *dims), np.int16)
    palette = to_rgba_array([*(swatch.colour for swatch in shading.swatches), "none"])  # UNSHADED is -1, the last
    rgba = (255 * palette).round().astype(np.uint8).view(np.uint32)[:, 0].take(codes)
    if picture.swatches:
        return Raster(codes, shading.swatches, None, rgba, None)
    numbers = np.ascontiguousarray(values_of(picture.view.data[name], *dims), float)
    if not (has_number := codes == UNSHADED).any():
        return Raster(codes, shading.swatches, numbers, rgba, None)
    scale = Scale.of(numbers, name)
    rgba[has_number] = scale.colour_map()(scale.norm()(numbers[has_number]), bytes=True).view(np.uint32)[:, 0]
    return Raster(codes, shading.swatches, numbers, rgba, _colour_bar(scale))


def _colour_bar(scale: Scale) -> ColourBar:
    """Describe a scale's colour bar, with a few ticks at round numbers."""
    norm = scale.norm()
    if scale.is_log or scale.linear_within:  # the ends are moved inwards, so that rounding leaves them on the bar
        even = np.asarray(norm.inverse(np.array([0.04, 0.25, 0.5, 0.75, 0.96]))).tolist()
        is_wide = scale.linear_within or scale.high > 1e4 * scale.low
        ticks = [_nearest_decade(x) if is_wide else float(f"{x:.2g}") for x in even]
        ticks[2] = ticks[2] if scale.is_log else 0
    else:
        ends: list[Any] = [norm.vmin, 0, norm.vmax] if isinstance(norm, TwoSlopeNorm) else [norm.vmin, norm.vmax]
        locator = MaxNLocator(6 // (len(ends) - 1), steps=[1, 2, 5, 10])
        ticks = [
            x for low, high in itertools.pairwise(ends) for x in locator.tick_values(low, high) if low <= x <= high
        ]
    shares = {tick: float(norm(tick)) for tick in ticks}
    labelled = [(share, f"{tick + 0:.8g}".replace("-", "−")) for tick, share in shares.items() if 0 <= share <= 1]
    return ColourBar([to_hex(colour) for colour in scale.colour_map()(np.linspace(0, 1, 17))], labelled)


def _nearest_decade(value: float) -> float:
    return math.copysign(10.0 ** round(math.log10(abs(value))), value) if value else 0
