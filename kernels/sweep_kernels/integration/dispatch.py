"""Pass a batch of points through the kernels that it turns out to need, and give each its memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sweep_kernels import native
from sweep_kernels.codes import SLIDES, STIFF, Status
from sweep_kernels.equations.program import STATES
from sweep_kernels.integration.configuration import (
    MOST_VECTORS,
    Configuration,
    Settings,
    Traits,
    handed_count,
)
from sweep_kernels.integration.methods.taylor import convolutions
from sweep_kernels.linear.pattern import OPERATIONS, Pattern, pattern_of
from sweep_kernels.native.loader import addresses
from sweep_kernels.native.target import host
from sweep_kernels.table import Table

_STEP_WORK = 150  # multiply-adds for each state in a Rosenbrock step, apart from the factorisation


def _vectors(config: Configuration) -> int:
    """Choose how many hardware vectors to keep in flight: more hide latency, until they overflow the registers."""
    states, is_lean = config.program.states or 0, config.observers in ((), ("final",), ("handover",))
    has_32_registers = host().doubles == 8
    if config.is_taylor and config.unrolled and is_lean and not config.locates_switches:
        return 2 if has_32_registers and convolutions(config.program) <= 8 else 1
    if not config.inlines_slope or config.has_tangent or config.locates_switches:
        return 1
    if not config.adaptive:
        return 4 if is_lean and states <= 3 and has_32_registers else 2 if states <= 6 else 1
    if is_lean:
        return 2 if states <= 4 else 1
    return 2 if states <= 3 and has_32_registers and config.method not in ("dop853", "taylor") else 1


@dataclass
class Run:
    """The arguments of `integration.integrate` for some points."""

    layout: np.ndarray
    inputs: Table
    traits: Traits
    settings: Settings
    times: np.ndarray
    outputs: Mapping[str, np.ndarray]
    stop: np.ndarray

    def integrate(self, config: Configuration, before_window: Configuration | None = None) -> np.ndarray:
        """Integrate every point to its end, and say of each whether it has proved stiff."""
        if before_window:
            self._run_in_turn(before_window, config)
        else:
            self._run(config)
        stiff, sliding = self.outputs["status"] == STIFF, self.outputs["status"] == SLIDES
        if stiff.any() and not self.stop[0]:
            # Only now is the Jacobian's pattern worth analysing. If it proves costly, the points get a stricter test.
            if (cost := self._implicit_cost(config)) > 2 * self.settings.implicit_cost:
                stricter = replace(self, settings=self.settings._replace(implicit_cost=cost))
                with stricter._part(stiff) as part:
                    moved = part.integrate(config, before_window)
                stiff[stiff.copy()] = moved
            else:
                with self._part(stiff) as part:
                    part.integrate(config.implicit(), before_window and before_window.implicit())
        if sliding.any() and not self.stop[0]:
            with self._part(sliding) as part:
                stiff[sliding] = part.integrate(config._replace(slides=True))
        return stiff

    @contextmanager
    def _part(self, chosen: np.ndarray) -> Iterator[Run]:
        """Lend out the points of a mask as a batch of their own, and take back its results."""
        if chosen.all():
            yield self
            return
        points = np.flatnonzero(chosen)
        outputs = {name: array[points] for name, array in self.outputs.items()}
        yield replace(self, inputs=self.inputs.take(points), outputs=outputs)
        for name, values in outputs.items():
            self.outputs[name][points] = values

    def _run_in_turn(self, before_window: Configuration, config: Configuration) -> None:
        """Run one kernel up to the window and another through it."""
        handed = np.zeros((self.inputs.points, handed_count(self.layout[STATES])))
        status = self.outputs["status"]
        replace(self, outputs={"handover": handed, "status": status, "steps": self.outputs["steps"]})._run(
            before_window
        )
        goes_on = status == Status.OK
        for name in config.outputs:
            self.outputs[name][~goes_on & (status != STIFF)] = 0.0 if name == "peaks" else np.nan  # it ends in a count
        if goes_on.any() and not self.stop[0]:
            with replace(self, inputs=self.inputs.joined(handed.T))._part(goes_on) as part:
                part._run(config._replace(takes_over=True))

    def _run(self, config: Configuration) -> None:
        """Run one kernel."""
        config, layout = config.with_traits(self.traits), self.layout
        kernel = native.kernel("sweep_kernels.integration.kernel", config, vectors=_vectors(config))
        run = partial(
            kernel,
            **self.inputs.arguments(),
            **self.traits._asdict(),
            layout=layout,
            pattern=self._pattern(config).packed() if config.is_implicit and not config.unrolled else None,
            heap=kernel.rows(0 if config.unrolled else config.heap_offsets(layout)[-1] + MOST_VECTORS * layout[STATES]),
            settings=np.array(self.settings, dtype=float),
            times=self.times,
            outputs=addresses([self.outputs[name] for name in config.outputs]),
            stop=self.stop,
            status=self.outputs["status"],
            steps=self.outputs["steps"],
        )
        run(workspace=None, workspace_rows=(needed := np.zeros(1)))
        if needed[0]:
            run(workspace=kernel.rows(int(needed[0])), workspace_rows=needed)

    def _pattern(self, config: Configuration) -> Pattern:
        """Analyse the pattern of the Jacobian. On a switching surface, every slope may depend on every state."""
        return pattern_of(config.program, () if config.program.states else tuple(self.layout.tolist()), config.slides)

    def _implicit_cost(self, config: Configuration) -> float:
        """Estimate the cost of a Rosenbrock step, as a multiple of one whose linear algebra is negligible."""
        if config.unrolled:
            return 1.0
        return 1 + self._pattern(config).counts[OPERATIONS] / (_STEP_WORK * self.layout[STATES])
