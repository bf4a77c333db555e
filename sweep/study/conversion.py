"""The study that stands for a model file: the one that `sweep run` runs for it, and `sweep convert` prints."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from sweep.model.importers.imported import ImportedModel, comment

T_END = 100  # for a file that gives no end time, as SBML never does
_WIDTH = 120
_ESCAPED = re.compile(r'\\|"(?=")|[\x00-\x08\x0b-\x1f\x7f]')


def time_course(model: ImportedModel) -> dict[str, Any]:
    """Return the section [integration] that gives a model's time course, with whatever settings its file has."""
    section = {"t_end": T_END, "transient": 0, "record": ["trajectory", "final", "minimum", "maximum", "mean"]}
    return section | model.integration | ({"outputs": list(model.outputs)} if model.outputs else {})


def study_text(model: ImportedModel, file: str) -> str:
    """Write a study that needs no other file, and that gives the same results as the model's `file`."""
    notes = {} if "t_end" in model.integration else {"t_end": "the file gives no end time"}
    sections = [
        comment(f"Converted from {file}").strip() + "\n",
        model_section(model.equations),
        section("parameters", model.parameters, model.labels),
        section("initial", model.initial, model.labels),
        f"[grid]\n# An axis takes the place of a value above, as in:\n# {_example_axis(model)}\n",
        section("integration", time_course(model), notes),
    ]
    return "\n".join(filter(None, sections))


def model_section(equations: str) -> str:
    """Write the section [model], from which these equations are read back exactly."""
    escaped = _ESCAPED.sub(lambda found: json.dumps(found[0])[1:-1].replace("\x7f", r"\u007f"), equations)
    return f'[model]\nequations = """\n{escaped}"""\n'


def section(title: str, values: Mapping[str, Any], notes: Mapping[str, str]) -> str:
    """Write a section of a study file, with `notes` as comments after their keys. Without values, it is empty."""
    lines = [f"{_key(name)} = {_value(value)}{comment(notes.get(name, ''))}\n" for name, value in values.items()]
    return f"[{title}]\n{''.join(lines)}" if lines else ""


def _quoted(value: Any) -> str:
    """Write text, a whole number or a truth value. Text that is printable, as Greek is, keeps its letters."""
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _quoted(name)


def _value(value: Any) -> str:
    """Write a number, a word, a list or a table in TOML. A number is read back exactly."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_value(x)}' for key, x in value.items())} }}"
    if isinstance(value, list | tuple):
        items = [_value(x) for x in value]
        is_short = sum(len(item) + 2 for item in items) < _WIDTH
        return f"[{', '.join(items)}]" if is_short else "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else _quoted(value)


def _example_axis(model: ImportedModel) -> str:
    """Write an axis around one of the model's values. Those that are 1 are mostly units or volumes, and come last."""
    values = [(name, x) for name, x in (model.parameters | model.initial).items() if 1e-300 < abs(x) < 1e300]
    name, value = min(values, key=lambda pair: pair[1] == 1, default=("k", 1.0))
    low, high = sorted([value / 10, value * 10])
    return f'{_key(name)} = {{ from = {low:.3g}, to = {high:.3g}, points = 21, scale = "log" }}'
