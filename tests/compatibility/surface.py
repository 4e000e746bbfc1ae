"""The public surface, one fact a line. `python -m tests.compatibility.surface` prints it.

released.txt holds the lines of every release. Add to it when a name is released; never remove.
"""

import dataclasses
import inspect
from importlib import import_module

import msgspec
import typer

from rtbci.cli.main import _build
from rtbci.wire import messages

PACKAGES = ("rtbci", "rtbci.dsp", "rtbci.calibration", "rtbci.analysis")
# Not in any `__all__`, but shown by a page or an example.
SHOWN = (
    "rtbci.types",
    "rtbci.sources.tasks.attenuation",
    "rtbci.sources.tasks.interactions",
    "rtbci.sources.tasks.matched",
    "rtbci.sources.tasks.potentials",
    "rtbci.sources.tasks.speed",
)


def parameters(path, function):
    try:
        signature = inspect.signature(function)
    except ValueError:
        return
    for position, parameter in enumerate(signature.parameters.values()):
        if parameter.name == "self":
            continue
        yield f"{path}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) is at {position}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def members(path, cls):
    names = set(getattr(cls, "__struct_fields__", ()))
    if dataclasses.is_dataclass(cls):
        names.update(field.name for field in dataclasses.fields(cls))
    for base in cls.__mro__:
        if base.__module__.startswith("rtbci"):
            names.update(vars(base))
    for name in sorted(names):
        if name.startswith("_"):
            continue
        yield f"{path}.{name}"
        member = getattr(cls, name, None)
        if inspect.isroutine(member):
            yield from parameters(f"{path}.{name}", member)


def described(path, value):
    yield path
    if inspect.isclass(value):
        yield from members(path, value)
    # Users get results and models from functions, and do not build them.
    is_result = dataclasses.is_dataclass(value) and not path.startswith("rtbci.types")
    if callable(value) and not (is_result or path == "rtbci.Model"):
        yield from parameters(path, value)


def python_names():
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            yield from described(f"{package}.{name}", getattr(module, name))
    for path in SHOWN:
        module = import_module(path)
        for name, value in vars(module).items():
            is_own = getattr(value, "__module__", None) == module.__name__
            if is_own and not name.startswith("_"):
                yield from described(f"{path}.{name}", value)
    for alias in ("Floats", "Ints", "Bools", "Numbers", "REST", "MICROVOLTS"):
        if hasattr(import_module("rtbci.types"), alias):
            yield f"rtbci.types.{alias}"


def commands(path, command):
    yield f"$ {path}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for position, _ in enumerate(arguments):
        yield f"$ {path} takes argument {position}"
    for option in command.params:
        if option.param_type_name != "option":
            continue
        kind = "flag" if option.is_flag else "value"
        for flag in (*option.opts, *option.secondary_opts):
            yield f"$ {path} {flag} ({kind})"
            if not option.required:
                yield f"$ {path} {flag} is optional"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(f"{path} {name}", subcommand)


def wire_fields():
    for message in vars(messages).values():
        is_struct = inspect.isclass(message) and issubclass(message, msgspec.Struct)
        if is_struct and getattr(message, "topic", None):
            for field in msgspec.structs.fields(message):
                yield f"wire {message.topic}.{field.encode_name}"


def surface():
    root = typer.main.get_command(_build([]))
    return sorted({*python_names(), *commands("rtbci", root), *wire_fields()})


if __name__ == "__main__":
    print("\n".join(surface()))
