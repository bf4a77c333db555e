"""Errors that point at the line of the user's function that cannot be traced."""

from __future__ import annotations

import dis
import inspect
import linecache
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import islice, pairwise
from types import CodeType, FrameType

from sweep.errors import InputError, Place

_LIBRARIES = {"numpy", "scipy", "pandas", "numba", "sympy", "xarray", "sweep", *sys.stdlib_module_names}
_refusals: ContextVar[list[InputError]] = ContextVar("refusals")


def is_library(module: object) -> bool:
    """Say whether the module with this name belongs to Python or a known library, and so is not the user's own."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


@contextmanager
def refusing() -> Iterator[None]:
    """Raise the first refusal made inside, even if NumPy reworded it or the function caught it and went on."""
    refusals: list[InputError] = []
    token = _refusals.set(refusals)
    try:
        yield
    except Exception:
        if not refusals:
            raise
    finally:
        _refusals.reset(token)
    if refusals:
        raise refusals[0].with_traceback(None) from None


def refuse(cause: str) -> InputError:
    """Make an error about the line of the user's code that is running, and note it for `refusing`."""
    frame = running_frame()
    error = error_at(cause, frame.f_code, frame.f_lasti) if frame else InputError(cause)
    _refusals.get([]).append(error)
    return error


def running_frame() -> FrameType | None:
    """Return the innermost frame on the stack that runs the user's code, if there is one."""
    return next((frame for frame, _ in traceback.walk_stack(inspect.currentframe()) if _is_users(frame)), None)


def running_operation() -> str:
    """Return the name of the bytecode instruction that the user's code is at, or "" if none is running."""
    frame = running_frame()
    instructions = dis.get_instructions(frame.f_code) if frame else ()
    return ["", *(step.opname for step in instructions if frame and step.offset <= frame.f_lasti)][-1]


def may_catch_errors() -> bool:
    """Say whether any of the user's functions that the tracer has called, and that are still running, has a `try`."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__") == f"{__package__}.tracer":
            break
        if _is_users(frame) and _has_try(frame.f_code):
            return True
    return False


@lru_cache(maxsize=256)
def _has_try(code: CodeType) -> bool:
    steps = pairwise(step.opname for step in dis.get_instructions(code))
    return any(first == "PUSH_EXC_INFO" and second != "WITH_EXCEPT_START" for first, second in steps)


def error_from(cause: str, exception: BaseException, otherwise: CodeType | None) -> InputError:
    """Make an error about the last line of the user's code that `exception` passed through.

    If it passed through none, the error is about the function `otherwise`.
    """
    code, offset, step = otherwise, None, exception.__traceback__
    while step:
        if _is_users(step.tb_frame):
            code, offset = step.tb_frame.f_code, step.tb_lasti
        step = step.tb_next
    return error_at(cause, code, offset)


def error_at(cause: str, code: CodeType | None, offset: int | None = None) -> InputError:
    """Make an error about the instruction at `offset`, or else about the function as a whole."""
    if code is None:
        return InputError(cause)
    positions: Iterable[tuple] = () if offset is None else islice(code.co_positions(), offset // 2, None)
    line, _, start, _ = next(iter(positions), (None, None, None, None))
    line = line or code.co_firstlineno
    text = linecache.getline(code.co_filename, line).rstrip()
    if not text:
        return InputError(f"{code.co_filename}, line {line}, in {code.co_name}: {cause}")
    before = len(text) - len(text.lstrip()) if start is None else len(text.encode()[:start].decode(errors="ignore"))
    return InputError(cause, Place(line, before + 1, text, code.co_filename))


def _is_users(frame: FrameType) -> bool:
    return not is_library(frame.f_globals.get("__name__"))
