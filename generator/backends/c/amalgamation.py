"""Many C files as one, and names that keep several such in one program apart."""

import re
from collections.abc import Mapping

_INCLUDE = re.compile(r'^#include "([\w.]+)"\n', re.MULTILINE)
_DEFINED = re.compile(
    r"^(?:(?:INLINED|CALLED) [\w ]+?[ *](\w+)\(|\} (\w+);|typedef .*?\b(vec|mask)\b(?: __attribute__.*)?;)",
    re.MULTILINE,
)


def amalgamate(text: str, files: Mapping[str, str]) -> str:
    """The text with each of the files in place of the lines that include it."""
    return _INCLUDE.sub(lambda line: f"{amalgamate(files[line[1]], files)}\n" if line[1] in files else line[0], text)


def names_of_path(code: str) -> list[str]:
    """The functions and types that a vector path defines, which need names of their own beside another path's."""
    return list(dict.fromkeys("".join(groups) for groups in _DEFINED.findall(code)))


def prefixed(text: str, prefix: str) -> str:
    """The text with another prefix for all symbols and macros."""
    return re.sub(
        r"(?<!--prefix )(?:\b|(?<=-D))(twoc|TWOC)_",
        lambda found: f"{prefix if found[1] == 'twoc' else prefix.upper()}_",
        text,
    )
