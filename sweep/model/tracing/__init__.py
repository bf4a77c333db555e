"""Turn a right-hand side for `solve_ivp` or `odeint` into equations, by calling it with stand-ins for its numbers."""

from sweep.model.tracing.signature import defaults
from sweep.model.tracing.tracer import trace

__all__ = ["defaults", "trace"]
