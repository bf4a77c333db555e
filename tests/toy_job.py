"""A job without a model, whose results are known in closed form. Worker processes import it too.

As a script it runs the job into a store: python toy_job.py STORE '{"job": {...}, "execute": {...}}'
"""

import json
import math
import os
import signal
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sweep.errors import InputError
from sweep.job import Coordinate, Job, Variable

STATUS = {"long_name": "status", "flag_values": np.arange(3, dtype="int8"), "flag_meanings": "not_computed even odd"}
VARIABLES = (
    Variable("final", "float64", {"state": 2}, {"long_name": "final state"}),
    Variable("status", "int8", {}, STATUS),
    Variable("steps", "int32", {}, {"long_name": "steps"}),
    Variable("survivors", "bool", {"state": 2}, {"long_name": "survivors"}),
)


@dataclass
class ToyPart:
    dims: dict
    name: str = "toy"
    variables: tuple = VARIABLES
    uneven: tuple = ()
    min_points_per_thread: int | None = None
    point_cost: float = 4e-3
    scale: float = 1.0
    pause: float = 0.0  # seconds that a chunk takes
    log: str | None = None  # a folder that gets a file "<first point>-<process>" when a chunk starts
    hang_from: int | None = None  # chunks from this point on last until they are stopped, or `log` has "go"
    fail_at: int | None = None
    die_at: int | None = None
    computed: list = field(default_factory=list)

    def cost(self, box):
        weights = [
            sum((i + 1) ** 2 for i in range(side.start, side.stop)) if name in self.uneven else side.stop - side.start
            for name, side in zip(self.dims, box, strict=True)
        ]
        return self.point_cost * math.prod(weights)

    def compute(self, box, out, stop):
        points = np.zeros((), int)
        for side, length in zip(box, self.dims.values(), strict=True):
            points = points[..., None] * length + np.arange(side.start, side.stop)
        points = points.reshape(-1)
        self.computed.append(box)
        if self.log:
            Path(self.log, f"{points[0]}-{os.getpid()}").touch()
        if self.fail_at in points:
            raise InputError("the toy refuses", key=("toy",))
        if self.die_at in points:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(self.pause)
        while self.hang_from is not None and points[0] >= self.hang_from and not Path(self.log, "go").exists():
            if stop[0]:
                Path(self.log, f"stopped-{points[0]}").touch()
                return
            time.sleep(0.005)
        for variable in self.variables:
            values = out[variable.name]
            assert values.flags.c_contiguous
            assert values.shape == (len(points), *variable.trailing.values())
            values[...] = expected(variable, points, self.scale)


def expected(variable, points, scale=1.0):
    trailing = tuple(variable.trailing.values())
    numbers = points.reshape(-1, *[1] * len(trailing)) + np.arange(math.prod(trailing)).reshape(trailing)
    if variable.dtype == "int8":
        return 1 + numbers % 2
    return {"f": scale * np.sin(numbers), "b": numbers % 3 == 0, "i": numbers + 1}[np.dtype(variable.dtype).kind]


def job_of(*parts, **study):
    coordinates = {
        name: Coordinate(np.linspace(0, 1, length), {"long_name": name})
        for part in parts
        for name, length in part.dims.items()
        if name != "sample"
    }
    coordinates["state"] = Coordinate(np.array(["x", "β"], object), {"long_name": "state"})
    return Job(parts, coordinates, {"grid": list(parts[0].dims.items()), "scale": parts[0].scale, **study})


def toy_job(dims=None, **options):
    """By default 11 chunks of one row each."""
    return job_of(ToyPart({"a": 11, "b": 9} if dims is None else dims, **options))


def files_of(store):
    return {str(path.relative_to(store)): path.is_file() and path.read_bytes() for path in Path(store).rglob("*")}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


if __name__ == "__main__":
    from sweep.execution import execute

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs inherit it ignored
    settings = json.loads(sys.argv[2])
    try:
        execute(toy_job(**settings["job"]), store=sys.argv[1] or None, **settings["execute"])
    except KeyboardInterrupt:
        sys.exit(130)
