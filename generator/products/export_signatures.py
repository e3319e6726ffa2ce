"""An export's public calls as C declares them."""

from ..backends.c.text import Parameters, head
from ..layouts.plan import BLOCK
from .export_calls import Argument, PublicCall

_TYPES = {
    "shell": "int ",
    "bonds": "size_t ",
    "sets": "int ",
    "number": "twoc_real ",
    "table": "const twoc_table *",
    "first": "ptrdiff_t ",
    "stride": "ptrdiff_t ",
    "order": "int ",
    "work": "twoc_real *",
    "bad": "size_t *",
}


def parameter_type(call: PublicCall, argument: Argument) -> str:
    """What precedes an argument's name in a declaration."""
    if argument.kind == "handle":
        return "int " if argument.name == "l" else f"const twoc_{argument.name} *"
    if argument.kind != "array":
        return _TYPES[argument.kind]
    has_pointers = argument.port.has_sets and BLOCK in argument.port.shape  # one for each set
    if argument.port not in call.operation.outputs:
        return "const twoc_real *const *" if has_pointers else "const twoc_real *"
    return "twoc_real *const *" if has_pointers else "twoc_real *"


def parameters_without_handle(call: PublicCall) -> Parameters:
    """The parameters of a call for one bond that has its bases in its name."""
    return {each.name: parameter_type(call, each) for each in call.arguments if each.kind not in ("handle", "shell")}


def declaration(call: PublicCall) -> str:
    """The head of the function in the header."""
    return head(f"int {call.name}", {each.name: parameter_type(call, each) for each in call.arguments})
