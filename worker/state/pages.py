"""A page is the unit in which state is stored: a day's readings, say, or a market's registrations.

Its name is a group and a name within it, such as ("WEM|2019-09", "interval values 18141"). Recent
pages stay in memory, and the rest are read back from a store when they are needed. Whoever changes
a page asks for it with `edit`, so that the next checkpoint has it.
"""

import sys
from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterable, MutableMapping
from functools import cached_property
from typing import Any, TypeVar

import msgspec

from worker.state.packing import STORED, Packing

# A group, such as one market's month, and a name within it.
PageName = tuple[str, str]

T = TypeVar("T")

_MEMORY_BUDGET_BYTES = 64 * 2**20
_HUGE_PAGE_BYTES = 32 * 2**20

assert sys.byteorder == "little", "stored integer arrays are little-endian"


class Page(msgspec.Struct, dict=True):
    """A unit of stored state. Its fields are stored, and its other attributes are caches."""

    def weight_bytes(self) -> int:
        return 65_536

    def forget_caches(self) -> None:
        self.__dict__.clear()


class DerivingPage(Page):
    """A page that remembers what has been worked out from it."""

    @cached_property
    def derived(self) -> dict[object, Any]:
        """A place for values computed from this page. Any change empties it."""
        return {}

    def derive(self, purpose: str, basis: object, compute: Callable[[], T]) -> T:
        """What `compute` gives, remembered until the page or the `basis` changes."""
        kept = self.derived.get(purpose)
        if kept is None or kept[0] != basis:
            kept = self.derived[purpose] = basis, compute()
        value: T = kept[1]
        return value


class Int64s(array):  # type: ignore[type-arg]  # not subscriptable before Python 3.12
    """A compact, growable array of integers that a page can hold."""

    def __new__(cls, raw: bytes = b"") -> "Int64s":
        return super().__new__(cls, "q", raw)  # type: ignore[return-value]


P = TypeVar("P", bound=Page)

_encoder = msgspec.msgpack.Encoder(enc_hook=Int64s.tobytes)


class Pages:
    """`read` fetches a page that `take_changes` handed out earlier, or gives None.

    `stored_names` lists those pages. Changed pages that leave memory wait in `overflow`.
    """

    def __init__(
        self,
        read: Callable[[PageName], bytes | None] = lambda _: None,
        stored_names: Callable[[], Iterable[PageName]] = tuple,
        overflow: MutableMapping[PageName, bytes | None] | None = None,
        packing: Packing = STORED,
    ) -> None:
        self.packing = packing
        self._read = read
        self._stored_names = stored_names
        self._in_use: dict[PageName, Any] = {}  # asked for since the last trim
        self._resting: OrderedDict[PageName, tuple[Any, int]] = OrderedDict()  # with their weights
        self._resting_bytes = 0
        self._huge: dict[PageName, int] = {}  # the weights of the heaviest of those
        self._edited: set[PageName] = set()
        self._changes = {} if overflow is None else overflow

    def view(self, name: PageName, kind: type[P]) -> P:
        """A page to read, empty if it has never been edited."""
        page: P | None = self._in_use.get(name)
        if page is None:
            if name in self._resting:
                page = self._wake(name)
            else:
                stored = self._changes[name] if name in self._changes else self._read(name)
                page = kind() if stored is None else self._decode(stored, kind)
            self._in_use[name] = page
        return page

    def edit(self, name: PageName, kind: type[P]) -> P:
        """A page to change. Ask again after `trim` or `take_changes`."""
        self._edited.add(name)
        return self.view(name, kind)

    def names(self) -> set[PageName]:
        """Every page that has been edited and not dropped."""
        dropped = {name for name, stored in self._changes.items() if stored is None}
        return {*self._stored_names(), *self._changes} - dropped | self._edited

    def copy(self, name: PageName, to: PageName) -> None:
        """`name` must be one of `names`."""
        stored = self.stored(name)
        self.drop(to)
        self._changes[to] = stored

    def stored(self, name: PageName) -> bytes | None:
        """The page as it now stands, packed."""
        if name in self._edited:
            return self._encode(self._in_use.get(name) or self._resting[name][0])
        return self._changes[name] if name in self._changes else self._read(name)

    def draft(self) -> "Pages":
        """A copy to change at will. It reads these pages as needed, so they must stay still."""
        return Pages(self.stored, self.names, packing=self.packing)

    def is_changed(self, name: PageName) -> bool:
        """Whether it may differ from what `read` gives."""
        return name in self._edited or name in self._changes

    def revert(self, name: PageName) -> None:
        """Go back to what `read` gives."""
        if name in self._resting:
            self._wake(name)
        self._in_use.pop(name, None)
        self._edited.discard(name)
        self._changes.pop(name, None)

    def drop(self, name: PageName) -> None:
        self.revert(name)
        self._changes[name] = None

    def trim(self) -> None:
        """Let the least recently used pages leave memory. Ask again for any that is in hand."""
        for name, page in self._in_use.items():
            self._resting[name] = page, (weight_bytes := page.weight_bytes())
            self._resting_bytes += weight_bytes
            if weight_bytes > _HUGE_PAGE_BYTES:
                self._huge[name] = weight_bytes
        self._in_use.clear()
        if self._resting_bytes <= _MEMORY_BUDGET_BYTES:
            return
        # A page that fills the budget by itself would be packed and unpacked for every record.
        extra_bytes = max(self._huge.values(), default=0)
        while self._resting_bytes > _MEMORY_BUDGET_BYTES + extra_bytes:
            page = self._wake(name := next(iter(self._resting)))
            if name in self._edited:
                self._edited.remove(name)
                self._changes[name] = self._encode(page)

    def take_changes(self) -> dict[PageName, bytes | None]:
        """Each page changed since the last call, or None if dropped. The caller stores them."""
        changes = dict(self._changes)
        self._changes.clear()
        for name in self._edited:
            changes[name] = self._encode(self._in_use.get(name) or self._resting[name][0])
        self._edited.clear()
        return changes

    def _wake(self, name: PageName) -> Any:
        page, weight_bytes = self._resting.pop(name)
        self._resting_bytes -= weight_bytes
        self._huge.pop(name, None)
        return page

    def _encode(self, page: Page) -> bytes:
        return self.packing.pack(_encoder.encode(page))

    def _decode(self, stored: bytes, kind: type[P]) -> P:
        raw = self.packing.unpack(stored)
        return msgspec.msgpack.decode(raw, type=kind, dec_hook=lambda _, raw: Int64s(raw))
