"""A driver as a call for several sets of integrals at one bond. Each set takes a lane of the vectors."""

from ...ir import nodes
from ...layouts.plan import MOST_SETS, Plan
from ...products.export_calls import PublicCall
from ...products.export_signatures import single_parameters
from ..templates import wrapped
from .expressions import pointer
from .printer import Lines, braced, definition
from .single import SinglePrinter, elements_of, head_of

_TEST_OF_SETS = f"if (sets < 1 || sets > {MOST_SETS}) return TWOC_BAD_ARGUMENT;"


def sets_store(plan: Plan) -> str:
    head = f"INLINED void store_sets_{plan.name}(twoc_real *const *to, ptrdiff_t row_stride, ptrdiff_t column_stride"
    lines = (f"put_sets(to, {offset}, {sign}{slot});" for offset, sign, slot in elements_of(plan))
    return definition("", f"{head}, const vec *E)", [], lines)


def from_tables(call: PublicCall, plan: Plan) -> str:
    """Reads each set's table in plain C, and hands the integrals to the call that takes those."""
    direct, count = call._replace(from_table=False), plan.numbers["integrals"]
    radial = [port.name for port in direct.ports if port.is_radial]
    parts = ", ".join(f"{name} + {count} * set" for name in radial)
    lines = [
        f"vec u[3], r, inverse_r, {', '.join(f'{name}[{MOST_SETS * count}]' for name in radial)};",
        _TEST_OF_SETS,
        "copy(3, vector, u);",
        "if (measure(u, &r, &inverse_r) >= 0) return TWOC_BAD_BOND;",
        "for (int set = 0; set < sets; set++) {",
        "    if (!twoc_is_table(tables + set)) return TWOC_BAD_ARGUMENT;",
        f"    read_table{len(radial) - 1}(tables + set, {count}, {count}, r, {parts});",
        "}",
        f"return {direct.name}_{plan.name}({', '.join(single_parameters(direct))});",
    ]
    return f"{wrapped(head_of(direct, plan))};\n\n{definition('', head_of(call, plan), [], lines)}"


class SetsPrinter(SinglePrinter):
    def text(self) -> str:
        """A function for one group of sets, and the call. It tries all later groups before it writes any."""
        parameters, core = single_parameters(self.public), self.function.name
        listed = ", ".join(kind + name for name, kind in parameters.items())
        lines = ["twoc_real *to[TWOC_WIDTH];", *self.lines(self.function.body), "return TWOC_OK;"]
        absent = " || ".join(f"!{port.name}[set]" for port in self.public.operation.outputs)
        call = [
            _TEST_OF_SETS,
            *braced("for (int set = 0; set < sets; set++)", [f"if ({absent}) return TWOC_BAD_ARGUMENT;"]),
            "const int groups = (sets + TWOC_WIDTH - 1) / TWOC_WIDTH;",
            "int status = TWOC_OK;",
            "for (int step = 1; step < 2 * groups && status == TWOC_OK; step++)",
            f"    status = {core}(step < groups ? step : step - groups, step < groups, {', '.join(parameters)});",
            "return status;",
        ]
        first = definition(self.function.summary, f"CALLED int {core}(int group, int is_trial, {listed})", [], lines)
        return f"{first}\n\n{definition('', head_of(self.public, self.plan), [], call)}"

    def read(self, statement: nodes.Read) -> Lines:
        values = zip(statement.array, self.axes, strict=True)
        yield ", ".join(f"{self.value(each)} = splat(vector[{axis}])" for each, axis in values) + ";"

    def read_radial(self, statement: nodes.ReadRadial) -> Lines:
        for port, array in zip(statement.ports, statement.arrays, strict=True):
            yield f"load_sets({port.name}, {array.size}, group, sets, {pointer(array)});"

    def write(self, statement: nodes.Write) -> Lines:
        port = statement.port
        yield f"find_sets({port.name}, {self.offset(port, statement.axes) or 0}, group, sets, to);"
        yield f"store_sets_{self.plan.name}(to, {self.strides(port)}, {pointer(statement.array)});"

    def require(self, statement: nodes.Require) -> Lines:
        yield f"if (any({self.errors(statement)} != 0)) return TWOC_{statement.status};"
        yield "if (is_trial) return TWOC_OK;"
