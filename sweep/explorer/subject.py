"""What is being explored: a model with its analyses and ranges, and any results that are already stored."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep import checks, point, schema
from sweep.analyses.continuation.settings import Bifurcations
from sweep.analyses.integration.settings import Integration
from sweep.analyses.settings import Analysis
from sweep.analyses.stability.settings import Stability
from sweep.errors import InputError
from sweep.execution import workload
from sweep.explorer import variables
from sweep.explorer.quantities import Swept, first_axes, quantities_of
from sweep.explorer.scene import Scene
from sweep.explorer.stored import Store
from sweep.figures.records import knows_parameters, swept_dims
from sweep.model import Model
from sweep.model.language import names
from sweep.running import checked_parts, result_names
from sweep.study.loading import Study, model_of
from sweep.study.space import Space

_NO_SAMPLES = (
    "The map is a plane through the ranges of the study's samples. To see the samples themselves, run the study and "
    "view its store."
)


class Subject:
    """A model, with all that the explorer needs to know to map it. Every tab shares it, and none changes it.

    `model` has a value for every quantity, including those that the study sweeps. `notices` are what the user is told
    for as long as the page is open, and `start` is the scene that a tab begins with.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        analyses: Sequence[Analysis],
        swept: Mapping[str, Swept],
        store: Store | None = None,
    ) -> None:
        self.name, self.store, self.notices = name, store, list[str]()
        has_outputs = any(getattr(analysis, "outputs", None) for analysis in analyses)
        self.quantities = quantities_of(model, swept, store is not None, has_outputs)
        if not self.quantities:
            raise InputError("This model has no parameter or initial value to vary, so there is nothing to explore.")
        self.model = model.with_values({label: self.quantities[label].value for label in swept})

        self.integration = next((x for x in analyses if isinstance(x, Integration)), None)
        self.bifurcations = next((x for x in analyses if isinstance(x, Bifurcations)), None)
        self.stability = next((x for x in analyses if isinstance(x, Stability)), None)
        if not self.stability and (self.bifurcations or len(point.analyses_for(self.model, analyses)) > 1):
            self.stability = Stability()
        has_populations = schema.ZERO_SETS in Space(self.model).geometry_attrs()["geometry"]
        offered = variables.of_stability(self.stability, has_populations) if self.stability else []
        offered += variables.of_integration(self.integration) if self.integration else []
        self.variables = {variable.name: variable for variable in offered}

        spans = first_axes(self.quantities, swept, store is not None)
        recorded = store.dataset.data_vars if store else [x for analysis in analyses for x in analysis.recorded()]
        first = variables.first_choice(
            self.variables.keys() & recorded or self.variables.keys(),
            is_over_starts=all(self.quantities[span.name].is_initial for span in spans),
            is_over_sizes=any(span.is_whole for span in spans),
            is_interior=bool(self.stability and self.stability.equilibria == "interior"),
        )
        self.start = Scene(first, spans, has_curves=self.bifurcations is not None)

    @classmethod
    def of(cls, source: object, grid: Any = None, analyses: Any = None) -> Subject:
        """Make the subject of anything that `sweep.view` takes."""
        if isinstance(source, Model):
            listed = [Stability()] if analyses is None else analyses
            with _noticing() as notices:
                workload.check_grid(grid)
                space = Space(source, grid, None, result_names(listed))
                checked_parts(space, listed)
                subject = cls._of_space("model", space, listed if isinstance(listed, list | tuple) else [listed])
            return subject._with_notices(notices)
        if grid is not None or analyses is not None:
            raise InputError("`grid` and `analyses` go with a Model. A study, a store or a dataset has its own.")
        if isinstance(source, xr.Dataset):
            return cls._of_store("result", Store(source))
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"Expected a Model, a dataset, a path or an example's name, not {checks.shown(source)}.")
        return cls.open(os.fspath(source))

    @classmethod
    def open(cls, source: str, changes: Sequence[str] = ()) -> Subject:
        """Open a store, or else a study, a model file or an example with the `changes` of `--set`."""
        if _is_store(source):
            if changes:
                raise InputError("a store's study cannot be changed. Type other values on the page.", key=("--set",))
            return cls._of_store(Path(source).stem, Store.open(source))
        with _noticing() as notices:
            study = Study(source, changes)
            space = study.space_to_run()
            with study.file.locating():
                checked_parts(space, study.analyses)
                subject = cls._of_space(study.stem, space, study.analyses)
        return subject._with_notices([*filter(None, [study.notice]), *notices, *[_NO_SAMPLES] * bool(space.samples)])

    @classmethod
    def _of_space(cls, name: str, space: Space, analyses: Sequence[Analysis]) -> Subject:
        swept = {names.join(*space.keys[dim]): Swept(x.values, x.scale == "log") for dim, x in space.axes.items()}
        for dim, column in space.columns.items():
            assert space.samples
            is_log = space.samples.scales[column] == "log"
            swept[names.join(*space.keys[dim])] = Swept(np.array(space.extent(dim)), is_log, is_sampled=True)
        return cls(name, space.model, analyses, swept)

    @classmethod
    def _of_store(cls, name: str, store: Store) -> Subject:
        ds = store.dataset
        if not knows_parameters(ds.isel(dict.fromkeys(swept_dims(ds), 0))):
            raise InputError("This dataset does not say which model and values it came from, so it cannot be explored.")
        study = json.loads(ds.attrs["study"])
        analyses = [x.settings_class().from_section(study[key]) for key, x in schema.ANALYSES.items() if key in study]
        with _noticing() as notices:
            subject = cls(name, model_of(ds), analyses, store.swept(), store)
        return subject._with_notices(notices)

    def _with_notices(self, notices: Sequence[str]) -> Subject:
        self.notices = list(dict.fromkeys(notices))
        return self

    def model_at(self, values: Mapping[str, float]) -> Model:
        """Return the model with some other values."""
        return self.model.with_values(values)


def _is_store(source: str) -> bool:
    """Tell a store from a study. A folder that merely has an example's name is no store."""
    path = Path(os.path.expanduser(source))
    is_folder = os.path.isdir(path) and (not source.isidentifier() or (path / "zarr.json").exists())
    return is_folder or "://" in source or path.suffix == ".zarr"


@contextmanager
def _noticing() -> Iterator[list[str]]:
    """Copy a block's warnings for the page, into a list that is filled as the block ends."""
    notices: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield notices
    notices += dict.fromkeys(str(warning.message) for warning in caught if issubclass(warning.category, UserWarning))
    for notice in notices:
        warnings.warn(notice, stacklevel=5)
