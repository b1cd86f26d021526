"""Makes imports follow the table of moved names."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any

from worker.compat.moved import MOVED

_ROOT = "worker."
_NAMES: dict[str, dict[str, str]] = {}  # by module, then by name
for _key, _place in MOVED.items():
    _module, _, _name = _key.partition(":")
    _NAMES.setdefault(_ROOT + _module, {})[_name] = _ROOT + _place
_replaced: dict[tuple[ModuleType, str], list[object]] = defaultdict(list)


def _at(place: str, name: str) -> tuple[ModuleType, str]:
    module, _, new_name = place.partition(":")
    return import_module(module), new_name or name


def _value(module: ModuleType, name: str) -> Any:
    return attrgetter(name)(module)


class _ReleasedModule(ModuleType):
    """It passes on the names that it no longer has, for reading and for patching."""

    def _home_of(self, name: str) -> tuple[ModuleType, str] | None:
        names = _NAMES[self.__name__]
        place = names.get(name) or names.get("")
        return _at(place, name) if place and not name.startswith("__") else None

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if home := self._home_of(name):
            return _value(*home)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        is_submodule = getattr(value, "__name__", None) == f"{self.__name__}.{name}"
        if not is_submodule and (home := self._home_of(name)):
            _replaced[home].append(getattr(*home, None))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Patchers undo their work so, since the name is not this module's own."""
        if (home := self._home_of(name)) and _replaced[home]:
            setattr(*home, _replaced[home].pop())
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        names = _NAMES[self.__name__]
        rest = vars(import_module(names[""])) if "" in names else ()
        moved = (name for name in (*rest, *names) if name.isidentifier() and self._home_of(name))
        return sorted({*vars(self), *moved})


class _ReleasedMember:
    """A class's method, property or shelf, which is imported only if it is used."""

    def __init__(self, place: str, name: str) -> None:
        self._place, self._name = place, name

    def __get__(self, instance: Any, owner: type) -> Any:
        member = _value(*_at(self._place, self._name))
        if hasattr(member, "__get__"):
            return member.__get__(instance, owner)
        return member if instance is None else instance[member]  # a market's shelf


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        for name, place in _NAMES[module.__name__].items():
            owner, _, member = name.partition(".")
            if member:
                setattr(getattr(module, owner), member, _ReleasedMember(place, member))
        module.__class__ = _ReleasedModule


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _NAMES:
            return None
        if "" in _NAMES[name]:
            return ModuleSpec(name, _Loader(name, ""), is_package=True)
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
