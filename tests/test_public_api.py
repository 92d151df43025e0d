"""Released names and signatures stay. Run this file to print the present ones."""

import dataclasses
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

from extras import PUBLIC_MODULES


def describe_call(name, function):
    """Give one line for each parameter, so that a new one adds a line and changes none."""
    yield name
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        place = position if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        default = getattr(p.default, "__name__", repr(p.default))
        if not p.name.startswith("_") and p.name != "self":
            yield f"{name}({p.name}{'' if p.default is p.empty else '=' + default}) {place}"


def describe_class(name, cls):
    if dataclasses.is_dataclass(cls):
        yield name
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(cls) if f.name[0] != "_")
    elif issubclass(cls, Exception) and not inspect.isfunction(cls.__init__):
        yield name
    else:
        yield from describe_call(name, cls)
    own = {key for base in cls.__mro__ if "skmnp" in base.__module__ for key in vars(base)}
    # scikit-learn adds the set_*_request methods, and owns their signatures.
    for key in sorted(key for key in own if key[0] != "_" and not key.endswith("_request")):
        if callable(member := getattr(cls, key, None)):
            yield from describe_call(f"{name}.{key}", member)
        elif isinstance(member, property):
            yield f"{name}.{key}"


def public_api():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for key in module.__all__:
            name, member = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isclass(member):
                yield from describe_class(name, member)
            else:
                yield from describe_call(name, member) if inspect.isfunction(member) else [name]


def test_the_public_interface_is_the_pinned_one():
    pinned = (Path(__file__).parent / "data" / "public_api.txt").read_text().splitlines()
    present = set(public_api())
    # A parameter that was required may gain a default.
    as_required = {re.sub(r"=.*\)", ")", line) for line in present}
    assert set(pinned) - present - as_required == set(), "released names must stay as they are"
    assert present - set(pinned) == set(), "add new names to public_api.txt"


def test_the_solvers_alone_load_no_heavy_package():
    code = (
        "import sys, skmnp; skmnp.minimize(skmnp.functions.Modular([1, -1]));"
        "print(*{'sklearn', 'skimage', 'matplotlib', 'PIL', 'dask', 'torch'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert loaded.stdout.split() == []


if __name__ == "__main__":
    print(*public_api(), sep="\n")
