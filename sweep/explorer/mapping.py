"""The steps from a scene to its finished map: coarse frames, finer ones, warnings, and bifurcation curves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from sweep.errors import InputError, RunError
from sweep.explorer import computing, curves, frames, stored
from sweep.explorer.computing import Result, TooLarge
from sweep.explorer.curves import Curves
from sweep.explorer.frames import Frame
from sweep.explorer.requests import Request
from sweep.explorer.scene import Scene
from sweep.explorer.subject import Subject
from sweep.explorer.variables import varying_picks
from sweep.figures import events
from sweep.figures.view import MOST_SAMPLES

_REFINEMENT = 3  # along each axis, from one frame to the next. All coarse frames add an eighth to the work.
_AT_ONCE = 0.12  # seconds: a frame that is expected sooner than this needs no coarser one before it
_LONG = 5.0  # seconds: before a frame that takes longer, the warnings and rough curves of the one before are given
_COARSEST = 12  # points along an axis
_FIRST_SAMPLES = 5000
_REST = 0.15  # seconds after a finished map, in which a slider that is still moving has the processor to itself
POLL_SECONDS = 1.0


class Doubts(NamedTuple):
    """The warnings that a run of the map's study would give."""

    messages: list[str]


class Finished(NamedTuple):
    """The last result for a scene: nothing more will be computed for it."""


class Mapper:
    """The maker of one tab's maps. It remembers how long they took, and the last result."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._seconds: dict[str, float] = {}  # for a point, by what was computed or read
        self._last: tuple[Any, Result] | None = None
        self._first_picks: dict[str, dict[str, str]] = {}  # by variable. They are kept, so that no slider changes them.

    def draw(self, scene: Scene, request: Request) -> Iterator[Frame | Curves | Doubts | Finished]:
        """Yield all that the page shows for a scene, as it becomes known.

        While a store that is shown is unfinished, this goes on to yield a new frame whenever that has grown.
        """
        store, shown = self._subject.store, None
        if store and scene.reads_store:
            shown = yield from self._from_store(store, scene, request)
        if shown is None or self._is_too_coarse(shown):
            yield from self._from_kernels(scene, request, least=math.prod(shown.shape) if shown else 0)
        yield Finished()

    def _picks(self, scene: Scene, ds: xr.Dataset, read: Callable[[xr.Dataset], xr.Dataset]) -> dict[str, str]:
        """Complete the user's picks with a state or equilibrium that varies over the points that `read` takes."""
        name = scene.variable
        if not self._first_picks.get(name) and (choices := self._subject.variables[name].choices(ds)):
            self._first_picks[name] = varying_picks(read(ds[[name]])[name], choices, scene.picks)
        return {**self._first_picks.get(name, {}), **scene.picks}

    def _shapes(self, task: str, finest: tuple[int, ...]) -> list[tuple[int, ...]]:
        """List the shapes of the frames, from one that will come at once up to the finest."""
        shapes = [finest]
        while self._expected(task, shapes[0]) > _AT_ONCE and max(shapes[0]) >= _REFINEMENT * _COARSEST:
            shapes.insert(0, tuple(min(n, max(_COARSEST, n // _REFINEMENT)) for n in shapes[0]))
        return shapes

    def _expected(self, task: str, shape: tuple[int, ...]) -> float:
        return self._seconds.get(task, math.inf) * math.prod(shape)

    def _from_kernels(self, scene: Scene, request: Request, least: int) -> Iterator[Any]:
        """Compute ever finer frames, but no coarse one of up to `least` points."""
        variable = self._subject.variables[scene.variable]
        analysis = variable.least_analysis
        task, key = repr(analysis), (analysis, scene.spans, scene.fixed, scene.shape)
        kept = self._last[1] if self._last and self._last[0] == key else None
        shapes = [x for x in self._shapes(task, scene.shape)[:-1] if math.prod(x) > least and not kept] + [scene.shape]
        self._last, is_reviewed = None, False
        for shape, following in zip(shapes, [*shapes[1:], None], strict=True):
            started = time.perf_counter()
            result, is_limited = (kept, False) if kept else self._compute(scene, shape, request)
            if not kept:
                self._seconds[task] = (time.perf_counter() - started) / math.prod(result.space.dims.values())
            is_final = following is None or is_limited
            self._last = (key, result) if is_final else None
            picks = self._picks(scene, result.ds, lambda ds: ds)
            frame = Frame.of(scene, variable, *frames.selected(result.ds, variable, picks), False, is_final)
            yield frame
            if following is None or is_final:
                request.check(_REST)
                yield Doubts(result.doubts())
                yield from self._curves(frame, request)
                return
            if not is_reviewed and shape != shapes[0] and self._expected(task, following) > _LONG:
                is_reviewed = True
                yield Doubts(result.doubts())
                yield from self._curves(frame, request, is_rough=True)

    def _compute(self, scene: Scene, shape: tuple[int, ...], request: Request) -> tuple[Result, bool]:
        """Compute one frame. Also say whether it had to have fewer points, for want of memory."""
        analysis, wanted = self._subject.variables[scene.variable].least_analysis, shape
        model = self._subject.model_at(scene.fixed)
        while True:
            try:
                limit = computing.MOST_BYTES if max(shape) > 2 else None
                return computing.compute(
                    model, scene.grid(shape), [analysis], request, most_bytes=limit
                ), shape != wanted
            except TooLarge as error:
                shape = tuple(max(2, int(0.99 * n / error.ratio ** (1 / len(shape)))) for n in shape)

    def _curves(self, frame: Frame, request: Request, is_rough: bool = False) -> Iterator[Curves]:
        """Yield the curves, if they are wanted. A search that cannot be made leaves the map as it is."""
        if frame.scene.has_curves:
            try:
                yield from curves.computed(self._subject, frame, request, is_rough)
            except (InputError, RunError) as error:
                yield Curves(notes=[f"There are no bifurcation curves. {error}"])

    def _is_too_coarse(self, frame: Frame) -> bool:
        """Say whether a zoom has left so few of a store's points that the map is better computed."""
        quantities, scene = self._subject.quantities, frame.scene
        is_zoomed = any(span != quantities[span.name].span for span in scene.spans)
        is_sparse = any(2 * count < wanted for count, wanted in zip(frame.shape, scene.shape, strict=True))
        return is_zoomed and is_sparse and not frame.is_scatter

    def _from_store(self, store: stored.Store, scene: Scene, request: Request) -> Generator[Any, None, Frame | None]:
        """Yield the frames that a store holds of a scene, and return the last, or None if it holds none."""
        own = {name: quantity.value for name, quantity in self._subject.quantities.items()}
        variable, frame, read = self._subject.variables[scene.variable], None, None
        while True:
            started = time.perf_counter()
            store.refresh()
            is_complete, dataset = store.share_done == 1, store.dataset
            if dataset is not read:
                plane, read = stored.plane_in(dataset, scene, own) if variable.is_in(dataset) else None, dataset
                if plane is None:
                    return None
                stored_frames = self._stored_frames(plane, scene, request, is_first=frame is None)
                for frame in stored_frames:
                    yield frame
                if frame and self._is_too_coarse(frame):
                    return frame
                if frame and scene.has_curves:
                    yield from self._stored_curves(plane, frame, request, is_complete)
            if is_complete or (frame is None and "sample" not in dataset.dims):
                return frame
            request.check(max(POLL_SECONDS, time.perf_counter() - started))  # the run keeps at least half the time

    def _stored_frames(self, plane: xr.Dataset, scene: Scene, request: Request, is_first: bool) -> Iterator[Frame]:
        """Read the finest frame of a stored plane, and before that coarser ones if nothing is shown yet."""
        variable = self._subject.variables[scene.variable]
        picks = self._picks(scene, plane, lambda ds: _few_points(ds, scene, request))
        data, choices = frames.selected(plane, variable, picks)
        if "sample" in data.dims:
            for first in [_FIRST_SAMPLES] * (is_first and data.sizes["sample"] > MOST_SAMPLES) + [None]:
                if (samples := stored.read_samples(data, scene, request, first)).sizes["sample"]:
                    yield Frame.of(scene, variable, samples, choices, True, first is None)
            return
        indices = stored.window(data, scene)
        finest = tuple(min(most, len(index)) for most, index in zip(scene.shape, indices.values(), strict=True))
        if min(finest) < 2:
            return
        task = f"reading {scene.variable}"
        for shape in self._shapes(task, finest) if is_first else [finest]:
            started = time.perf_counter()
            points = stored.read_grid(data, indices, shape, request)
            self._seconds[task] = (time.perf_counter() - started) / math.prod(shape)
            frame = Frame.of(scene, variable, points, choices, True, shape == finest)
            frame = frame.thinned_from(tuple(map(len, indices.values())))
            yield replace(frame, is_final=False) if self._is_too_coarse(frame) else frame

    def _stored_curves(self, plane: xr.Dataset, frame: Frame, request: Request, is_complete: bool) -> Iterator[Curves]:
        """Read the curves from a store that has them on the frame's axes, and else compute them."""
        records = curves.records_in(plane)
        if events.searched_dim(records) in frame.dims and not frame.is_scatter:
            data = stored.read_grid(records, stored.window(records, frame.scene), frame.shape, request)
            yield curves.traced(data, frame)
        else:
            yield from self._curves(frame, request, is_rough=not is_complete)


def _few_points(plane: xr.Dataset, scene: Scene, request: Request) -> xr.Dataset:
    """Read just enough of a stored plane to see what varies over it."""
    if "sample" in plane.dims:
        return stored.read_samples(plane, scene, request, _COARSEST**2)
    indices = stored.window(plane, scene)
    if min(map(len, indices.values())) < 2:
        return plane.isel(dict.fromkeys(indices, slice(0)))
    return stored.read_grid(plane, indices, (3,) * len(indices), request)
