"""The public names of the package."""

import importlib
import inspect
import pkgutil

import specalign

MODULES = ["specalign"] + [
    f"specalign.{module.name}"
    for module in pkgutil.iter_modules(specalign.__path__)
    if not module.name.startswith("_")
]


def public_objects():
    """Yield each function and class once, under its shortest public name."""
    seen = set()
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", ()):
            if callable(member := getattr(module, name)) and member not in seen:
                seen.add(member)
                yield f"{module.__name__}.{name}", member


def public_callables():
    """Yield the public objects, each followed by the methods that we wrote for it."""
    for name, member in public_objects():
        yield name, member
        if inspect.isclass(member):
            for method_name, method in inspect.getmembers(member, callable):
                ours = (getattr(method, "__module__", None) or "").startswith("specalign")
                if ours and not method_name.startswith("_"):
                    yield f"{name}.{method_name}", method


def bare_signature(member):
    """Return the public parameters of a callable, without annotations."""
    return inspect.Signature(
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(member).parameters.items()
        if name != "self" and not name.startswith("_")
    )


OBJECTS, CALLABLES = dict(public_objects()), dict(public_callables())
