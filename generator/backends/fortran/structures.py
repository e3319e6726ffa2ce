"""The IR's records as derived types: the structures of layouts/any_bases.py, and the plans that are made beforehand."""

from collections.abc import Iterable, Mapping

from ...layouts.any_bases import Structure
from ...layouts.plan import NUMBERS, PART_KINDS, PartKind, Plan
from .expressions import real
from .text import Declaration, comment, data_statements, declared, indented

_TYPES = {"int": "integer", "short": "integer(int16)", "byte": "integer(int8)", "real": "real(wp)"}
_C_TYPES = {
    "int": "integer(c_int)",
    "short": "integer(c_short)",
    "byte": "integer(c_signed_char)",
    "real": "real(twoc_real)",
}


def derived_types(structures: Iterable[Structure], are_cs: bool = False) -> list[str]:
    """The lines that define some structures and all that they hold. If they `are_cs`, they lie in memory as C's do."""
    types, lines = _C_TYPES if are_cs else _TYPES, []
    for structure in dict.fromkeys(part for each in structures for part in each.with_parts):
        members = [
            Declaration(
                f"type({member.type.name}_type)" if isinstance(member.type, Structure) else types[member.type],
                ", ".join(f"{name}(0:{member.length - 1})" if member.length else name for name in member.names.split()),
                meaning=member.meaning,
            )
            for member in structure.members
        ]
        head = f"type{', bind(c)' if are_cs else ''} :: {structure.name}_type"
        lines += ["", *comment(structure.meaning), head, *indented(declared(members)), "end type"]
    return lines


def constant_plans(plans: Mapping[str, Plan]) -> list[str]:
    """The lines that define `plan_type`, and a constant of it for each plan, by name.

    The parts of all plans follow one another in lists of the module, such as `plan_terms`. A plan says where its
    own start.
    """
    kinds = [kind for kind in PART_KINDS if any(len(plan.parts.get(kind, ())) for plan in plans.values())]
    lists: dict[str, list[str]] = {name: [] for name in (*(kind.name for kind in kinds), "fiber")}
    constants = []
    for name, plan in plans.items():
        numbers = dict(plan.numbers)
        own = {
            kind.name: [_part(kind, part) for part in plan.parts[kind].tolist()] for kind in kinds if kind in plan.parts
        }
        for item, items in {**own, "fiber": list(map(str, plan.fibers.tolist()))}.items():
            numbers |= {f"first_{item}": len(lists[item]), f"{item}_count": len(items)}
            lists[item] += items
        members = ", ".join(f"{member}={value}" for member, value in numbers.items() if value)
        constants.append(f"type(plan_type), parameter :: {name} = plan_type({members})")

    members_of_plan = [Declaration("integer", f"{name} = 0", meaning=meaning) for name, meaning in NUMBERS.items()]
    members_of_plan += [Declaration("integer", f"first_{item} = 0, {item}_count = 0") for item in _ITEMS]
    lines = [
        "",
        "! The plan of some listed bases.",
        "type :: plan_type",
        *indented(declared(members_of_plan)),
        "end type",
    ]
    lines += constants
    for kind in kinds:
        fields = [f"{'real(wp)' if field == 'factor' else 'integer'} :: {field}" for field in kind.fields]
        lines += ["", *comment(kind.meaning), f"type :: {kind.name}_type", *indented(fields), "end type"]
        lines += _list(f"type({kind.name}_type)", kind.name, lists[kind.name])
    return lines + (["", *_list("integer", "fiber", lists["fiber"])] if lists["fiber"] else [])


_ITEMS = (*(kind.name for kind in PART_KINDS), "fiber")


def _part(kind: PartKind, fields: tuple[float, ...]) -> str:
    texts = (
        real(str(value)) if name == "factor" else str(value) for name, value in zip(kind.fields, fields, strict=True)
    )
    return f"{kind.name}_type({','.join(texts)})"


def _list(item_type: str, item: str, items: list[str]) -> list[str]:
    return [f"{item_type} :: plan_{item}s(0:{len(items) - 1})", *data_statements(f"plan_{item}s", items)]
