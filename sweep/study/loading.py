"""Loading a whole study from its file: the model, its points and its analyses."""

from __future__ import annotations

import json
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep import checks, library, schema
from sweep.errors import InputError, suggest, within
from sweep.execution import workload
from sweep.job import Job
from sweep.model import Model, importers
from sweep.model.importers.imported import ImportedModel
from sweep.model.language import names
from sweep.running import plan, result_names
from sweep.study import conversion
from sweep.study.files.study_file import StudyFile
from sweep.study.samples import samples
from sweep.study.space import Space

if TYPE_CHECKING:
    import xarray as xr

_SECTIONS = ("model", "parameters", "initial", "grid", "samples", *schema.ANALYSES)


class Study:
    """A study as the command line gives it: a file's model, grid, samples and analyses, with any changes applied.

    `source` is the path of a study or of a model file, or an example's name. A change is NAME=VALUE, as `--set` takes
    it. A name such as `integration.t_end` changes a setting. A name in the model fixes a parameter or an initial value,
    and removes its axis from the grid. `notice` is None, or a line on what was chosen for the user.
    """

    def __init__(self, source: str, changes: Sequence[str] = ()) -> None:
        pairs = [_split(change) for change in changes]
        self._imported: dict[Path, ImportedModel] = {}
        self.notice: str | None = None
        self.file = self._time_course(source) if importers.is_model_file(source) else _open(source)
        self.stem = Path(source).stem
        if any(path == ["integration", "t_end"] for path, _ in pairs):
            self.notice = None
        for path, value in (pair for pair in pairs if len(pair[0]) > 1):
            with within("--set", *path):
                checks.choice(path[0], _SECTIONS)
                self.file.replace(path, value)
        with self.file.locating():
            data = checks.table_of(self.file.data, _SECTIONS)
            self.model = self._model(data)
            with within("grid"):
                self.grid = checks.table_of(data.get("grid", {}))
            self.analyses = [
                analysis.settings_class().from_section(data[name])
                for name, analysis in schema.ANALYSES.items()
                if name in data
            ]
            if not self.analyses:
                raise InputError("the study has no analysis: add [stability], [integration] or [bifurcations].")
            with within("samples"):
                self.samples = (
                    samples(checks.table_of(data["samples"]), self.file.folder) if "samples" in data else None
                )
        with within("--set"):
            values = {names.canonical(path[0]): value for path, value in pairs if len(path) == 1}
            self.model = self.model.with_values(values)
        self.overridden = set(values)
        self.grid = {label: spec for label, spec in self.grid.items() if names.canonical(label) not in values}

    def _time_course(self, source: str) -> StudyFile:
        """Make the study that a bare model file stands for."""
        imported = self._imported[Path(source)] = importers.read(source)
        if "t_end" not in imported.integration:
            end = conversion.T_END
            self.notice = f"{source} gives no end time, so it is {end}. For another, add --set integration.t_end=VALUE"
        file = StudyFile.from_text("", source)
        file.data = {"model": {"file": source}, "integration": conversion.time_course(imported)}
        return file

    def _model(self, data: dict[str, Any]) -> Model:
        """Build the model from the sections [model], [parameters] and [initial]."""
        with within("model"):
            section = checks.table_of(data.get("model", {}), ("equations", "name", "file"))
            if len(section) != 1:
                raise InputError(
                    'a study needs [model], with either equations = """...""" or the name of a built-in model, or else '
                    'file = "model.xml".'
                )
        values = data.get("parameters"), data.get("initial")
        if "file" not in section:
            return (
                Model.builtin(section["name"], *values) if "name" in section else Model(section["equations"], *values)
            )
        with within("model", "file"):
            if not isinstance(section["file"], str):
                raise InputError(f"expected the path of a file in quotes, not {checks.shown(section['file'])}.")
            if (path := self.file.folder / section["file"]) not in self._imported:
                self._imported[path] = importers.read(path)
        return Model._from_imported(self._imported[path], section["file"], *values)

    def space(self) -> Space:
        """Build the study's points. An error is given its place in the file."""
        for label in self.samples.names if self.samples else ():
            if names.canonical(label) in self.overridden:
                raise InputError(f"'{label}' is sampled, so a value for it would have no effect.", key=("--set", label))
        with self.file.locating():
            space = Space(self.model, self.grid, self.samples, result_names(self.analyses))
        self.warn_of_unused_values(space)
        return space

    def warn_of_unused_values(self, space: Space) -> None:
        """Warn of each value that no equation uses, since it is likely misspelt, as k2 for k[2].

        Swept names are left out, because `Space` has warned of them, and so are the values of a model file.
        """
        system, swept = self.model._system, {name for name, _ in space.keys.values()}
        imported = {name for model in self._imported.values() for name in model.parameters}
        outputs = {label for analysis in self.analyses for label in getattr(analysis, "outputs", None) or ()}
        exempt = swept | outputs | imported
        for name in dict.fromkeys(name for name, _ in self.model._values):
            if not system.knows(name) and name not in exempt:
                near = suggest(name, system.parameters)
                warnings.warn(f"'{name}' has a value, but no equation uses it.{near * ('mean' in near)}", stacklevel=2)

    def space_to_run(self) -> Space:
        """Build the study's points as `space` does, but first refuse a grid that is too large to run."""
        with self.file.locating():
            workload.check_grid(self.grid)
        return self.space()

    def job(self, space: Space | None = None) -> Job:
        """Plan the study's job, on `space` if that has been built already."""
        space = space or self.space_to_run()
        with self.file.locating():
            return plan(space, self.analyses)


def _open(source: str) -> StudyFile:
    """Read the study file of this name or, if there is none, the example."""
    examples = library.names("examples")
    if source in examples and not Path(source).is_file():
        return StudyFile.from_text(library.text("examples", source), f"example {source}")
    if source.isidentifier() and len(source) < 100 and not Path(source).exists():
        nearby = [path.name for path in Path().glob("*.toml")]
        hint = suggest(f"{source}.toml" if f"{source}.toml" in nearby else source, examples + nearby)
        raise InputError(f"'{source}' is neither a file nor an example.{hint}")
    return StudyFile(source)


def _split(change: str) -> tuple[list[str], Any]:
    """Parse NAME=VALUE into the parts of the dotted name, and the value.

    The value is read as TOML, or failing that as a number, or else kept as text.
    """
    name, sign, text = (part.strip() for part in change.partition("="))
    if not (name and sign and text):
        raise InputError(f"expected NAME=VALUE, not {checks.shown(change)}.", key=("--set",))
    path = name.split(".")
    path = path[1:] if len(path) == 2 and path[0] in ("parameters", "initial") else path
    try:
        return path, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return path, float(text.replace("−", "-"))
        except ValueError:
            return path, text


def model_of(ds: xr.Dataset) -> Model:
    """Rebuild the model that gave a result, with the value of each swept coordinate that has only one left."""
    study = json.loads(ds.attrs["study"])
    chosen = {x.attrs["long_name"]: x.values.item() for x in ds.coords.values() if "role" in x.attrs and x.size == 1}
    model = Model(study["model"]["equations"], study["parameters"], study["initial"])
    return model.with_values({label: x for label, x in chosen.items() if model._system.knows(names.split(label)[0])})
