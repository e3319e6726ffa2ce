"""What a release has promised: the public names with their signatures, the commands' options, and the C header.

Each line of a file in released/ must stay true. The interface may grow: by a name, or by a parameter with a default.
Run this file as a script to record what was added. It never takes a line away.
"""

import argparse
import ast
import inspect
import re
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import twocenter as tc
from twocenter.cli import _parser
from twocenter.generator.products.export import export_sources
from twocenter.generator.products.export_options import Options

RELEASED = Path(__file__).with_name("released")


def signature(function):
    bare = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in bare.parameters.values()]
    return str(bare.replace(parameters=parameters, return_annotation=bare.empty))


def python_interface():
    for name in tc.__all__:
        value = getattr(tc, name)
        if not inspect.isclass(value):
            yield name + signature(value)
            continue
        yield name
        ours = [base for base in value.__mro__ if base.__module__.startswith("twocenter")]
        for member in sorted({key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}):
            # These are made by their class methods, or by a model.
            internal = member == "__init__" and name in ("Model", "System", "Shell", "RepulsionTable")
            if not internal and (not member.startswith("_") or member in ("__init__", "__call__")):
                attribute = getattr(value, member, None)
                yield f"{name}.{member}{signature(attribute) if inspect.isroutine(attribute) else ''}"


def array_interface(library):
    module = import_module(f"twocenter.{library}")
    return [name + signature(getattr(module, name)) for name in module.__all__]


def command_interface():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions:
            yield from (f"{name} {option}" for option in action.option_strings or [action.dest.upper()])


def c_interface():
    header = export_sources(Options.parse(["s,s"], ["all"], "standard", "double", "twoc"))["twocenter.h"]
    code = re.sub(r'(?s:/\*.*?\*/)|^(#.*|extern "C" \{|\})$', "", header, flags=re.MULTILINE)
    return [" ".join(declaration.split()) for declaration in re.findall(r"(?:[^;{]|\{[^}]*\})+;", code)]


LIBRARIES = ["torch", "jax"]
INTERFACES = {"python": python_interface, "commands": command_interface, "c": c_interface}
INTERFACES |= {name: partial(array_interface, name) for name in LIBRARIES}


def parameters_of(line):
    """A Python signature's name, its positional parameters and its keywords with their defaults, and its stars."""
    name, bracket, rest = line.partition("(")
    given = ast.parse(f"def f{bracket}{rest.replace('<factory>', 'factory')}: pass").body[0].args
    ordered = [each.arg for each in given.posonlyargs + given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults + given.kw_defaults
    names = ordered + [each.arg for each in given.kwonlyargs]
    stars = {star for star in ("vararg", "kwarg") if getattr(given, star)}
    return (
        name,
        ordered,
        {name: value and ast.unparse(value) for name, value in zip(names, defaults, strict=True)},
        stars,
    )


def keeps(old, new):
    """Whether all that was written for the old line works with the new one."""
    if old == new or not all(re.fullmatch(r"[\w.]+\(.*\)", line) for line in (old, new)):
        return old == new
    (name, ordered, defaults, stars), (new_name, new_ordered, new_defaults, new_stars) = map(parameters_of, (old, new))
    return (
        (name, ordered) == (new_name, new_ordered[: len(ordered)])
        and stars <= new_stars
        and all(key in new_defaults and default in (None, new_defaults[key]) for key, default in defaults.items())
        and all(default for key, default in new_defaults.items() if key not in defaults)
    )


def broken(promised, current):
    return [old for old in promised if not any(keeps(old, new) for new in current)]


def record(path, current):
    promised = path.read_text().splitlines()
    if lost := broken(promised, current):
        raise SystemExit(f"{path} promises what is gone:\n" + "\n".join(lost))
    path.write_text("".join(f"{line}\n" for line in dict.fromkeys([*promised, *current])))


@pytest.mark.parametrize(
    "name",
    ["python", "commands", "c", *(pytest.param(name, marks=pytest.mark.needs(f"module:{name}")) for name in LIBRARIES)],
)
def test_the_interface_keeps_what_was_released(name):
    assert broken((RELEASED / f"{name}.txt").read_text().splitlines(), list(INTERFACES[name]())) == []


OLD = "f(a, b=1, *, c=2)"


@pytest.mark.parametrize("new", [OLD, "f(a, b=1, d=3, *, c=2, e=4)", "f(a=0, b=1, c=2)", "f(a, b=1, *, c=2, **rest)"])
def test_the_pins_accept_an_addition(tmp_path, new):
    (tmp_path / "pins").write_text(f"{OLD}\n")
    record(tmp_path / "pins", ["g()", new])
    assert set((tmp_path / "pins").read_text().splitlines()) == {OLD, "g()", new}


@pytest.mark.parametrize(
    "new",
    [
        "g(a, b=1, *, c=2)",
        "f(a, b=1)",
        "f(a, *, b=1, c=2)",
        "f(a, b=0, *, c=2)",
        "f(a, d=0, b=1, *, c=2)",
        "f(a, b=1, *, c=2, d)",
    ],
)
def test_the_pins_refuse_a_removal_also_when_they_are_updated(tmp_path, new):
    (tmp_path / "pins").write_text(f"{OLD}\n")
    with pytest.raises(SystemExit, match="promises what is gone"):
        record(tmp_path / "pins", [new])
    assert (tmp_path / "pins").read_text() == f"{OLD}\n"


if __name__ == "__main__":
    for name, interface in INTERFACES.items():
        if name not in LIBRARIES or find_spec(name):
            record(RELEASED / f"{name}.txt", list(interface()))
