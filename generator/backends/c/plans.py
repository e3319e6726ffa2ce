"""A plan as a C function that holds its constant data, for an export. As a function, it also serves device code."""

from collections.abc import Iterator

from ...layouts.plan import Plan
from ..templates import numbers, wrapped
from .text import indented


def plan_function(name: str, plan: Plan, fused: int, has_orders: bool = True) -> str:
    """The C of `twoc_plan name(int order)`, which gives the plan for blocks in row-major or in column-major order.

    `fused` is the number of the bulk drivers that have the plan's parts built in, or 0. Unless it `has_orders`, the
    function takes no argument, and its blocks are row-major.
    """
    lines = []
    fields = {"family": f"TWOC_OF_{plan.family.upper()}", "fused": fused, **plan.numbers}
    for item_type, array, items in _arrays(plan, not fused, has_orders):
        lines.append(f"static const {item_type} {array}[] = {{\n{numbers(items, indent=8)}\n    }};")
        is_in_both_orders = has_orders and array in ("slots", "signs")
        fields[array] = f"{array} + order * {len(plan.slots)}" if is_in_both_orders else array
    if not fused:
        fields |= {f"{kind.name}_count": len(parts) for kind, parts in plan.parts.items()}
    assignments = ", ".join(f"plan.{field} = {value}" for field, value in fields.items() if value)
    lines += ["twoc_plan plan;", "memset(&plan, 0, sizeof plan);", wrapped(f"{assignments};", 4), "return plan;"]
    parameter = "int order" if has_orders else "void"
    return "\n".join([f"TWOC_INLINED twoc_plan {name}({parameter})", "{", *indented(lines), "}"])


def _arrays(plan: Plan, with_parts: bool, has_orders: bool) -> Iterator[tuple[str, str, list[object]]]:
    """The C type, the name and the items of each array that the plan needs."""
    for item_type, name, values in [("int", "slots", plan.slots), ("twoc_real", "signs", plan.signs)]:
        if name == "slots" or min(values) < 0:
            column_major = values.reshape(plan.shape).ravel("F").tolist() if has_orders else []
            yield item_type, name, [*values.tolist(), *column_major]
    if len(plan.fibers):
        yield "int", "fibers", plan.fibers.tolist()
    for kind, parts in plan.parts.items():
        if len(parts) and with_parts:
            initialisers: list[object] = ["{" + ",".join(map(str, part)) + "}" for part in parts.tolist()]
            yield f"twoc_{kind.name}", f"{kind.name}s", initialisers
