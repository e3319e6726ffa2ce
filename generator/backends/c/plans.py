"""A plan as a C function that holds its constant data, for an export. As a function, it also serves device code."""

from collections.abc import Iterator

from ...layouts.plan import Plan
from ...products.export_calls import Layout
from ..templates import numbers, wrapped


def plan_function_name(layout: Layout, plan: Plan) -> str:
    return f"twoc_plan_{layout.name}_{plan.name}"


def plan_function(layout: Layout, plan: Plan, fused: int) -> str:
    """`fused` is the number of the bulk drivers that have the plan's parts built in, or 0."""
    lines = []
    fields = {"family": f"TWOC_OF_{plan.family.upper()}", "fused": fused, **plan.numbers}
    for element, name, items in _arrays(plan, with_parts=not fused):
        listed = numbers(items, indent=8)
        lines.append(f"static const {element} {name}[] = {{\n{listed}\n    }};")
        fields[name] = f"{name} + order * {len(plan.slots)}" if name in ("slots", "signs") else name
    fields |= {f"{kind.name}_count": len(parts) for kind, parts in plan.parts.items() if not fused}
    assignments = ", ".join(f"plan.{name} = {value}" for name, value in fields.items() if value)
    lines += ["twoc_plan plan;", "memset(&plan, 0, sizeof plan);", wrapped(f"{assignments};", 4), "return plan;"]
    body = "".join(f"    {line}\n" for line in lines)
    return f"TWOC_INLINED twoc_plan {plan_function_name(layout, plan)}(int order)\n{{\n{body}}}"


def _arrays(plan: Plan, with_parts: bool) -> Iterator[tuple[str, str, list[object]]]:
    """The type, the name and the items of each. Slots and signs stand once for each order."""
    for element, name, values in [("int", "slots", plan.slots), ("twoc_real", "signs", plan.signs)]:
        if name == "slots" or min(values) < 0:
            yield element, name, [*values.tolist(), *values.reshape(plan.shape).ravel("F").tolist()]
    if len(plan.fibers):
        yield "int", "fibers", plan.fibers.tolist()
    for kind, parts in plan.parts.items():
        if len(parts) and with_parts:
            yield (
                f"twoc_{kind.name}",
                f"{kind.name}s",
                ["{" + ",".join(map(str, part)) + "}" for part in parts.tolist()],
            )
