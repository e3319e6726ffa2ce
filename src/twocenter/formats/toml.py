"""TOML values that know where they stand, so that each error names the file, the line and the key."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .text import StrPath, pasted_character, quote, read_text

MAX_VALUE = 1e30
MAX_KEY = 100

# tomllib takes quadratic time over a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+){16}""")
_CONTAINERS: dict[type, str] = {dict: "a table", list: "a list"}
_SYNTAX_HINTS = {
    r"[\u2018\u2019\u201c\u201d]": "it holds curly quotes; type straight ones instead",
    r"(?:^|[{,])\s*[\w*]{0,40}[*\u03b1-\u03c9][\w*]{0,40}\s*=": "a key with * or a Greek letter needs quotes",
    r"=\s*[-+]?[0-9]+,[0-9]": "a decimal comma must be a point",
    r"=\s*[-+]?(?:\.[0-9]|[0-9]+\.(?![0-9]))": "a point needs a digit on each side, as in 0.5 and 2.0",
    r"=\s*[-+]?[0-9.]+[dD][-+]?[0-9]": "an exponent is written with e",
}


@dataclass(frozen=True)
class Node:
    """A value, with the keys and list indices that lead to it. Letter case in keys has no meaning."""

    value: Any
    keys: tuple[str | int, ...]
    path: StrPath
    source: str

    def error(self, message: str) -> ValueError:
        names = [key if re.fullmatch(r"[\w*-]{1,40}", key) else quote(key) for key in self.keys if isinstance(key, str)]
        return ValueError(f"{self.path}, line {self._line()}: {'.'.join(names)}{': ' if names else ''}{message}")

    def unexpected(self, expected: str) -> ValueError:
        if isinstance(self.value, str):
            cause = pasted_character(self.value)
            found = f"the text {quote(self.value)}" + (f": {cause}" if cause else "")
        elif isinstance(self.value, int) and abs(self.value) > MAX_VALUE:
            found = "a larger one"
        else:
            found = _CONTAINERS.get(type(self.value)) or str(self.value).lower()
        return self.error(f"expected {expected}, found {found}")

    def unknown(self, known: Sequence[str]) -> ValueError:
        key = str(self.keys[-1])
        return self.error(f"unknown key; {pasted_character(key) or _suggest(key, known)}")

    def entries(self) -> dict[str, "Node"]:
        if not isinstance(self.value, dict):
            raise self.unexpected("a table")
        entries: dict[str, Node] = {}
        for key, value in self.value.items():
            node = Node(value, (*self.keys, key), self.path, self.source)
            if len(key) > MAX_KEY:
                raise self.error(f"the key {quote(key)} is longer than the limit of {MAX_KEY} characters")
            if entries.setdefault(key.strip().lower(), node) is not node:
                raise node.error("this key is given twice, as letter case has no meaning")
        return entries

    def table(self, required: Sequence[str], optional: Sequence[str]) -> dict[str, "Node"]:
        entries = self.entries()
        known = [*required, *optional]
        for key, node in entries.items():
            if key not in map(str.lower, known):
                raise node.unknown(known)
        for key in required:
            if key not in entries:
                raise self.error(f"expected the key {key!r}")
        return entries

    def items(self) -> list["Node"]:
        if not isinstance(self.value, list):
            hint = f" (write [[{self.keys[-1]}]], with double brackets)" if isinstance(self.value, dict) else ""
            raise self.unexpected("a list" + hint)
        return [Node(value, (*self.keys, index), self.path, self.source) for index, value in enumerate(self.value)]

    def number(self) -> float:
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            raise self.unexpected("a number")
        if not abs(self.value) <= MAX_VALUE:
            raise self.unexpected(f"a number within the limit of {MAX_VALUE:g}")
        return float(self.value)

    def positive(self) -> float:
        if self.number() < 1 / MAX_VALUE:
            raise self.unexpected("a positive number")
        return self.number()

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.unexpected("text in quotes")
        return self.value

    def choice(self, choices: Sequence[str]) -> str:
        if (word := self.text().strip().lower()) not in choices:
            raise self.error(f"unknown value {quote(self.value)}; {_suggest(word, choices)}")
        return word

    def _line(self) -> int:
        """Follow the keys through the text, as tomllib keeps no positions."""
        text = re.sub(r"#.*", "", self.source)
        place = 0
        for parent, key in zip(("", *self.keys), self.keys, strict=False):
            if isinstance(key, str):
                pattern = re.compile(rf"""(?<![\w*-]){re.escape(key)}(?=["']?[ \t]*+[=.\]])""")
                if match := pattern.search(text, place):
                    place = match.end()
            elif headers := list(re.finditer(rf"\[\[[ \t]*+{re.escape(str(parent))}[ \t]*+\]\]", text))[key:]:
                place = headers[0].end()
            else:
                place = next(islice(_inline_tables(text, place), key, None), place)
        return text.count("\n", 0, place) + 1


def _inline_tables(text: str, start: int) -> Iterator[int]:
    """Where each table of the list that follows `start` opens."""
    depth = 0
    for bracket in re.compile(r"[][{}]").finditer(text, start):
        depth += 1 if bracket[0] in "[{" else -1
        if depth == 2 and bracket[0] == "{":
            yield bracket.end()
        if depth <= 0:
            return


def _suggest(word: str, known: Sequence[str]) -> str:
    spellings = {name.lower(): name for name in known[:1000]}
    listed = f"expected {'one of ' if len(known) > 1 else ''}{', '.join(known[:40])}{', ...' if known[40:] else ''}"
    nearest = difflib.get_close_matches(word[:MAX_KEY].lower(), spellings, n=1, cutoff=0.5)
    return f"did you mean {spellings[nearest[0]]!r}? ({listed})" if nearest else listed


def read_toml(path: StrPath, limit: int) -> Node:
    source = read_text(path, limit)
    if match := _LONG_KEY.search(source):
        line = source.count("\n", 0, match.start()) + 1
        raise ValueError(f"{path}, line {line}: a key has more than 16 parts, which is the limit")
    try:
        return Node(tomllib.loads(source), (), path, source)
    except RecursionError:
        raise ValueError(f"{path}: expected a model, found lists or tables nested hundreds deep") from None
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), source, path) from None
    except ValueError:
        raise ValueError(f"{path}: expected a model, found a number of thousands of digits") from None


def _syntax_error(message: str, source: str, path: StrPath) -> ValueError:
    lines = source.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line ([0-9]+), column [0-9]+|end of document)\)$", message)
    line = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    code = lines[line - 1].partition("#")[0][:1000]
    hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, code))
    cause = pasted_character(code) or next(hints, None) or message[: place.start() if place else None][:200]
    return ValueError(f"{path}, line {line}: expected TOML, found {quote(code.strip())}: {cause}")
