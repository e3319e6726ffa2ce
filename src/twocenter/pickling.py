"""Pickles that outlive a redesign. A public object is stored as a version and a record.

A record is plain data: numbers, strings, arrays, containers of those, and other public objects.
"""

from collections.abc import Callable
from pickle import UnpicklingError
from typing import Any

Record = dict[str, Any]

VERSION = 1
_VERSION_KEY = "pickle version"  # no attribute has this name, so no unversioned state holds it


class Pickled:
    """A public class that pickles as its record."""

    def _to_record(self) -> Record:
        """All that `_from_record` needs to make this object again."""
        raise NotImplementedError

    def _from_record(self, record: Record) -> None:
        """Set up an object that has no attributes yet."""
        raise NotImplementedError

    def _attributes_beside(self, *recorded: str) -> Record:
        """The attributes that a user or a subclass has added to the recorded ones."""
        return {name: value for name, value in vars(self).items() if name not in recorded}

    def __getstate__(self) -> dict[str, Any]:
        return versioned(self._to_record())

    def __setstate__(self, state: dict[str, Any]) -> None:
        if _VERSION_KEY not in state:
            from .released_pickles import restore

            restore(self, state)
        elif state[_VERSION_KEY] == VERSION:
            self._from_record(state["record"])
        else:
            raise UnpicklingError(
                f"this {type(self).__name__} was pickled in version {state[_VERSION_KEY]!r} of the format, and this "
                f"release of twocenter reads version {VERSION}; load it with a newer release"
            )


def versioned(record: Record) -> dict[str, Any]:
    """The state that a pickle holds for a record."""
    return {_VERSION_KEY: VERSION, "record": record}


def former_names(module: str, *names: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which serves the names that it no longer has but that unversioned pickles ask for."""

    def look_up(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        from .released_pickles import STAND_INS

        return STAND_INS[name]

    return look_up
