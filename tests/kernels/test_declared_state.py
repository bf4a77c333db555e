"""A misspelt field of a kernel's state is an error while the kernel is compiled, and never a new field."""

import importlib
import inspect
import pkgutil

import pytest
from llvmlite import ir

from sweep_kernels import integration
from sweep_kernels.integration.state import State
from sweep_kernels.integration.storage import Register, Storage, Vector, Vectors
from sweep_kernels.lanes.flow import zeroed_rows
from sweep_kernels.lanes.ops import all_lanes
from sweep_kernels.lanes.values import emitting


def classes_with_fields():
    modules = [x.name for x in pkgutil.walk_packages(integration.__path__, f"{integration.__name__}.")]
    found = {kind for name in modules for _, kind in inspect.getmembers(importlib.import_module(name), inspect.isclass)}
    usable = [kind for kind in found if issubclass(kind, Storage) and not inspect.isabstract(kind)]
    return sorted((kind for kind in usable if fields(kind, Register | Vector | Vectors)), key=lambda x: x.__name__)


def fields(kind, sort):
    return [name for base in kind.__mro__ for name, field in vars(base).items() if isinstance(field, sort)]


CLASSES = classes_with_fields()


@pytest.fixture(params=CLASSES, ids=lambda kind: kind.__name__)
def storage(request):
    """An instance with its fields alone, inside a function that is being emitted."""
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "kernel")
    with emitting(ir.IRBuilder(function.append_basic_block()), width=2):
        instance = object.__new__(request.param)
        Storage.__init__(instance, lambda with_tangent: lambda: zeroed_rows(1))
        yield instance


def test_the_state_and_its_users_are_all_found():
    assert State in CLASSES and {"Adaptive", "Rosenbrock", "Recurrence"} <= {kind.__name__ for kind in CLASSES}


def test_a_field_works_only_as_it_is_spelt(storage):
    uses = {
        Register | Vector | Vectors: [lambda name: getattr(storage, name)],
        Register: [lambda name: setattr(storage, name, 1.0), lambda name: storage.assign(all_lanes(), **{name: 1.0})],
        Vector: [lambda name: storage.assign_at(all_lanes(), 0, **{name: 1.0})],
    }
    for sort, actions in uses.items():
        for name in fields(type(storage), sort):
            for action in actions:
                action(name)
                with pytest.raises(AttributeError, match=f"'{name + name[-1]}'"):
                    action(name + name[-1])


def test_a_vector_or_a_method_cannot_be_replaced(storage):
    for name in [*fields(type(storage), Vector | Vectors), "assign"]:
        with pytest.raises(AttributeError, match=f"'{name}'"):
            setattr(storage, name, zeroed_rows(1))
