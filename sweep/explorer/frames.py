"""One state of the map, coarse or finished: its image, its legend, and what the reader must be told about it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sweep import point, summary
from sweep.explorer import raster
from sweep.explorer.raster import Raster
from sweep.explorer.scene import Scene
from sweep.explorer.stored import coordinate_of
from sweep.explorer.variables import Variable, picked, titled
from sweep.figures import cells, colours
from sweep.figures.colours import Swatch
from sweep.figures.layout import Picture
from sweep.figures.records import sample_labels, sampled
from sweep.figures.shading import Shading
from sweep.figures.view import describe

_IN_DOUBT = ("undecided", "cannot tell", "transient", "no shared end point")  # how such swatches' words begin
_UNREMARKABLE = ("ok", "complete", "degenerate", "overflow", "not_computed")  # or else remarked on elsewhere


@dataclass(frozen=True)
class Frame:
    """A map as the page shows it."""

    scene: Scene
    data: xr.Dataset  # the results that it was made from, in memory
    picture: Picture
    raster: Raster
    legend: list[Swatch]
    choices: Mapping[str, tuple[str, list[str]]]  # for "state" and the like: the label that is shown, and all labels
    warnings: list[str]
    is_stored: bool
    is_final: bool

    @classmethod
    def of(
        cls,
        scene: Scene,
        variable: Variable,
        data: xr.Dataset,
        choices: Mapping[str, tuple[str, list[str]]],
        is_stored: bool,
        is_final: bool,
    ) -> Frame:
        """Colour some results, from which `selected` has taken a variable."""
        dims = [str(coordinate_of(data, name)) for name in scene.names]
        is_scatter = "sample" in data.dims
        drawn = _with_axes_only(data, dims) if is_scatter else data
        picture = variable.picture(drawn, ("sample",) if is_scatter else tuple(dims))
        shading = raster.shading_of(picture, variable.name)
        image = (raster.of_samples if is_scatter else raster.of_grid)(
            picture, variable.name, shading, dims, scene.spans
        )
        counts = _counts(shading)
        warnings = list(_warnings(data, counts, shading.codes.size))
        return cls(scene, data, picture, image, cells.in_legend_order(counts), choices, warnings, is_stored, is_final)

    @property
    def picks(self) -> dict[str, str]:
        """The label that is shown of "state" and the like."""
        return {dim: label for dim, (label, _) in self.choices.items()}

    @property
    def title(self) -> str:
        """What the colours show, with its state or equilibrium."""
        return titled(self.picture.title, self.picks)

    @property
    def is_scatter(self) -> bool:
        """Whether it shows samples, and not a grid."""
        return "sample" in self.data.dims

    @property
    def dims(self) -> list[str]:
        """The names that the quantities on the axes have in `data`."""
        return [str(coordinate_of(self.data, name)) for name in self.scene.names]

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The values along each axis, by its name in the model."""
        return {
            name: self.data[dim].values.astype(float) for name, dim in zip(self.scene.names, self.dims, strict=True)
        }

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points along each axis. For samples, each is their number."""
        return tuple(self.data[dim].size for dim in self.dims)

    @property
    def varying(self) -> list[str]:
        """The quantities that differ from point to point."""
        return [self.data[name].attrs["long_name"] for name in sampled(self.data)] or self.scene.names

    @property
    def notes(self) -> list[str]:
        """What the reader needs to know to read the map."""
        others = [name for name in self.varying if name not in self.scene.names]
        notes = [f"Each dot is a sample. They also differ in {point.numbers(others)}."] * bool(others)
        if "sample" in self.data.coords and not self.is_scatter:
            notes.append("This is the grid of the store's first sample.")
        return [*notes, *self.picture.view.notes]

    def thinned_from(self, stored: tuple[int, ...]) -> Frame:
        """Return the frame with a note, if it shows fewer points than the `stored` shape."""
        if stored == self.shape:
            return self
        sizes = (" × ".join(f"{count:,}" for count in shape) for shape in (self.shape, stored))
        view = self.picture.view.with_notes("Showing {} of the {} points that are stored in this range.".format(*sizes))
        return replace(self, picture=replace(self.picture, view=view))

    def nearest(self, *place: float) -> tuple[dict[str, float], str]:
        """Find the point of the map that is nearest to a place. Return its values, and its name if it is a sample."""
        distances = [
            abs(span.share(values) - span.share(x))
            for span, values, x in zip(self.scene.spans, self.axes.values(), place, strict=False)
        ]
        if not self.is_scatter:
            return {name: float(x[d.argmin()]) for (name, x), d in zip(self.axes.items(), distances, strict=True)}, ""
        index = int(np.square(distances).sum(axis=0).argmin())
        values = {self.data[x].attrs["long_name"]: float(self.data[x][index]) for x in sampled(self.data)}
        return values, describe(self.data, "sample", index)


def selected(
    ds: xr.Dataset, variable: Variable, picks: Mapping[str, str]
) -> tuple[xr.Dataset, dict[str, tuple[str, list[str]]]]:
    """Take from a result, without reading it, what the map of a variable needs. Also return a frame's `choices`."""
    choices = variable.choices(ds)
    data = ds[[name for name in variable.records if name in ds.data_vars]]
    indices = picked(choices, picks)
    return data.isel(indices), {dim: (choices[dim][k], choices[dim]) for dim, k in indices.items()}


def _with_axes_only(data: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Keep only the sampled quantities `dims`, in that order, so that a figure has them on its axes."""
    return data.drop_vars([*sampled(data), *sample_labels(data)]).assign_coords(
        {dim: data[dim].variable for dim in dims}
    )


def _counts(shading: Shading) -> dict[Swatch, int]:
    """Count the points of each swatch that occurs."""
    counts: dict[Swatch, int] = {}
    tally = np.bincount(shading.codes.values.ravel() + 1, minlength=len(shading.swatches) + 1)[1:]
    for code in np.flatnonzero(tally):
        counts[shading.swatches[code]] = counts.get(shading.swatches[code], 0) + int(tally[code])
    return counts


def _warnings(data: xr.Dataset, counts: Mapping[Swatch, int], total: int) -> Iterator[str]:
    """Yield lines on the points that failed or are undecided, which can be too few to see, and advice on them."""
    seen = set()
    for name in (name for name in ("search", "status") if name in data.data_vars):
        for word, count in summary.count(data[name]).items():
            seen.add(word)
            if word == "heuristic":
                yield f"At {count:,} of {total:,} points it is not proved that every equilibrium was found."
            elif word not in _UNREMARKABLE:
                cause = colours.CATEGORIES["status"].get(word) if name == "status" else None
                yield f"{count:,} of {total:,} points failed{f': {cause.words}' if cause else ''}."
    for swatch, count in counts.items():
        if swatch.words.startswith(_IN_DOUBT):
            seen.add(swatch.words.split()[0])
            yield f"{count:,} of {total:,} points are marked “{swatch.words}”."
    yield from (" ".join(text.split()) for text in summary.advice(seen, summary.geometry(data)))
