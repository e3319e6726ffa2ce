"""SIESTA's .ion and .ion.xml files, which hold R(r) / r^l. CONQUEST writes the first kind too."""

import re
from xml.etree import ElementTree

from ..text import StrPath
from .common import MAX_POINTS, Element, Lines, Orbital, numeric


def _orbital(l: int, count: int, lines: Lines) -> Orbital:
    start = lines.number
    r, values = lines.reals(2 * count, "a radius or a value of an orbital").reshape(-1, 2).T
    return numeric(l, r, values * r**l, start)


def _header(text: str, lines: Lines) -> tuple[tuple[str, str], int]:
    """The symbol and the label, and the number of orbitals. Their places count, since the comments on them vary."""
    if "<preamble>" in text.lower():
        lines.after(".*</preamble>", "the end of the preamble")

    def values(what: str) -> list[str]:
        while not (found := " ".join(lines.fields(what)).partition("#")[0].split()):
            pass
        return found

    names = values("the element's symbol")[0], values("the species' label")[0]
    # Lines of one number, such as the mass, come before that of the highest l and the number of orbitals.
    while not re.match(r"[0-9]+ \S", " ".join(fields := values("the number of orbitals"))):
        pass
    return names, lines.integer(fields[1], "the number of orbitals", 1, 999)


def read(text: str, path: StrPath) -> list[Element]:
    lines, orbitals = Lines(text, path), []
    names, count = _header(text, lines)
    lines.after("#", "the orbitals")
    for _ in range(count):
        l = lines.integer(lines.fields("an orbital's l")[0], "an orbital's l", 0, 6)
        points = lines.integer(lines.fields("its number of points")[0], "the number of points", 2, MAX_POINTS)
        orbitals.append(_orbital(l, points, lines))
    if not lines.fields("the projectors, which follow the orbitals")[0].startswith("#"):
        raise lines.error(f"found more than the {count} orbitals that the header promises, or more points")
    for fields in lines:
        if fields[0].startswith("#") and re.match("# ?PAOs", " ".join(fields), re.IGNORECASE):
            raise lines.error("found a second list of orbitals; expected one species in a file")
    return [Element(names, orbitals)]


class _Located(ElementTree.TreeBuilder):
    """Gives each element the line of its start as an attribute."""

    line = 1

    def start(self, tag: str, attributes: dict[str, str]) -> ElementTree.Element:
        return super().start(tag, attributes | {"line": str(self.line)})

    def doctype(self, *_: object) -> None:
        raise ElementTree.ParseError("a document type is not expected here")


def _parsed(text: str, path: StrPath) -> ElementTree.Element:
    parser = ElementTree.XMLParser(target=(builder := _Located()))
    try:
        for builder.line, line in enumerate(text.rstrip().split("\n"), 1):
            parser.feed(line.lstrip() + "\n")
        root: ElementTree.Element = parser.close()
    except ElementTree.ParseError as error:
        cause = str(error).partition(": line")[0]
        raise ValueError(f"{path}, line {builder.line}: the XML is cut short or damaged: {cause}") from None
    return root


def read_xml(text: str, path: StrPath) -> list[Element]:
    root, orbitals = _parsed(text, path), []
    for orbital in root.iterfind("paos/orbital"):
        head, data = Lines("", path, int(orbital.attrib["line"])), orbital.find("radfunc/data")
        l = head.integer(orbital.get("l", "").strip(), "an orbital's l", 0, 6)
        points = head.integer(orbital.findtext("radfunc/npts", "").strip(), "the number of points", 2, MAX_POINTS)
        if data is None:
            raise head.error("the orbital has no data")
        orbitals.append(_orbital(l, points, lines := Lines(data.text or "", path, int(data.attrib["line"]))))
        if next(iter(lines), None):
            raise lines.error(f"found more than the {points} points that the orbital promises")
    if (promise := root.find("norbs_nl")) is not None:
        place = Lines("", path, int(promise.attrib["line"]))
        count = place.integer((promise.text or "").strip(), "the number of orbitals", 0, 999)
        if count != len(orbitals):
            raise place.error(f"the header promises {count} orbitals, but the file has {len(orbitals)}")
    return [Element(tuple(filter(None, (root.findtext(tag, "").strip() for tag in ("symbol", "label")))), orbitals)]
