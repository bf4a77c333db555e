"""The explorer: the time from a slider's move to the finished map in a real browser, against `sweep.run`."""

from __future__ import annotations

import itertools
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import sweep
from benchmarks.options import Options
from benchmarks.tables import Table, duration, number
from benchmarks.timing import once
from sweep import explorer
from sweep.explorer.subject import Subject
from sweep.study.loading import Study
from tests import browser as chromium

# The examples, each with the parameter whose slider is moved.
EXAMPLES = {
    "omnivory": "d2",
    "food_chain": "b",
    "seir_threshold": "s",
    "toggle_switch": "beta",
    "dosing_regimen": "ka",
}

# Both are timed in the page, and end when the browser has drawn the frame that holds the answer.
_TIMED = """
const image = model("image"), plot = view("plot"), step = arguments[1]
const slider = model(`slider ${arguments[0]}`), field = model(`value ${arguments[0]}`), text = field.value
const start = performance.now()
const finish = () => setTimeout(() => done((performance.now() - start) / 1000))
const once = (signal, condition, then) => {
    const slot = () => { if (condition()) { signal.disconnect(slot); then() } }
    signal.connect(slot)
}
"""
_MOVE = """
once(image.properties.data.change, () => image.data.is_final[0], () => once(plot.repainted, () => true, finish))
slider.value += step
"""
# The server answers a number with a space after it by the number alone, and computes nothing.
_ROUND_TRIP = """
once(field.properties.value.change, () => field.value == text, () => requestAnimationFrame(finish))
field.value = `${text} `
"""


def run(options: Options) -> list[Table]:
    side = options.size(300, 30)
    table = Table(
        f"Time from a slider's move to the finished map of {side} by {side} points, and its ratio to the sum of the "
        "other two times:",
        ("example", "explorer", "sweep.run", "empty round trip", "ratio"),
    )
    if reason := chromium.missing() or next((f"{x} is missing" for x in ("bokeh", "selenium") if not find_spec(x)), ""):
        table.rows.append((reason, "", "", "", ""))
        return [table]
    with tempfile.TemporaryDirectory() as folder:
        browser = chromium.Browser(Path(folder), logs_requests=False)
        try:
            for name in itertools.islice(EXAMPLES, options.size(len(EXAMPLES), 1)):
                move, direct, trip = _measure(browser, name, side, options.rounds())
                table.rows.append((name, *map(duration, (move, direct, trip)), number(move / (direct + trip))))
        finally:
            browser.close()
    return [table]


def _measure(browser: chromium.Browser, name: str, side: int, rounds: int) -> list[float]:
    """Return the best times of a move, of `sweep.run` at the same values, and of a round trip. They take turns."""
    study, parameter = Study(name), EXAMPLES[name]
    analyses = [analysis for analysis in study.analyses if analysis.section != "bifurcations"]
    grid = {label: axis | {"points": side} for label, axis in study.grid.items()}
    times = []
    with explorer.serve(Subject.of(study.model, grid, analyses)) as server:
        browser.open(server.address)
        browser.choose("points", str(side))
        browser.wait_for_map(f"{side} × {side}")
        for step in itertools.islice(itertools.cycle([1, -1]), rounds + 1):
            move = browser.run_until_done(_TIMED + _MOVE, parameter, step)
            time.sleep(0.5)  # until the page has written its status
            browser.wait_for_map()
            model = study.model.with_values({parameter: float(browser.value(f"value {parameter}"))})
            direct = once(lambda model=model: sweep.run(model, grid, analyses, progress=False)).seconds
            times.append((move, direct, browser.run_until_done(_TIMED + _ROUND_TRIP, parameter)))
    return [min(column) for column in zip(*times[1:], strict=True)]
