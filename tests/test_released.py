"""What a release has promised: the public names with their signatures, the commands' options, and the C header.

A line of a file in released/ must stay true. After adding to the interface, run this file as a script to record it.
"""

import argparse
import inspect
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

import twocenter as tc
from twocenter.cli import _parser
from twocenter.generator.export import export_sources
from twocenter.generator.exported import Options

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
        ours = [vars(base) for base in value.__mro__ if base.__module__.startswith("twocenter")]
        for member in sorted({key for members in ours for key in (*members, *members.get("__annotations__", ()))}):
            # These are made by their class methods, or by a model.
            internal = member == "__init__" and name in ("Model", "System", "Shell", "RepulsionTable")
            if not internal and (not member.startswith("_") or member in ("__init__", "__call__")):
                attribute = getattr(value, member, None)
                yield f"{name}.{member}{signature(attribute) if inspect.isroutine(attribute) else ''}"


def torch_interface():
    import twocenter.torch

    return [name + signature(getattr(twocenter.torch, name)) for name in twocenter.torch.__all__]


def command_interface():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions:
            yield from (f"{name} {option}" for option in action.option_strings or [action.dest.upper()])


def c_interface():
    header = export_sources(Options.parse(["s,s"], ["all"], "standard", "double", "twoc"))["twocenter.h"]
    code = re.sub(r'(?s:/\*.*?\*/)|^(#.*|extern "C" \{|\})$', "", header, flags=re.MULTILINE)
    return [" ".join(declaration.split()) for declaration in re.findall(r"(?:[^;{]|\{[^}]*\})+;", code)]


INTERFACES = {"python": python_interface, "torch": torch_interface, "commands": command_interface, "c": c_interface}


@pytest.mark.parametrize(
    "name", ["python", pytest.param("torch", marks=pytest.mark.needs("module:torch")), "commands", "c"]
)
def test_the_interface_is_the_released_one(name):
    assert list(INTERFACES[name]()) == (RELEASED / f"{name}.txt").read_text().splitlines()


if __name__ == "__main__":
    for name, interface in INTERFACES.items():
        if name != "torch" or find_spec("torch"):
            (RELEASED / f"{name}.txt").write_text("".join(f"{line}\n" for line in interface()))
