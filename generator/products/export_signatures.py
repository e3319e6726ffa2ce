"""The public calls as C declares them. Parameters map each name to what precedes it."""

from .export_calls import Argument, PublicCall

_TYPES = {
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


def _type(call: PublicCall, argument: Argument) -> str:
    if argument.kind == "handle":
        return "int " if argument.name == "l" else f"const twoc_{argument.name} *"
    if argument.kind != "array":
        return _TYPES[argument.kind]
    if argument.port not in call.operation.outputs:
        return "const twoc_real *"
    return "twoc_real *const *" if call.has_sets else "twoc_real *"


def single_parameters(call: PublicCall) -> dict[str, str]:
    """Those of a call for one bond that has its bases in its name."""
    return {each.name: _type(call, each) for each in call.arguments if each.kind != "handle"}


def declaration(call: PublicCall) -> str:
    return f"int {call.name}({', '.join(_type(call, each) + each.name for each in call.arguments)})"
