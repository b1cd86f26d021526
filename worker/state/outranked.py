"""The versions of an event that do not stand, kept in case they must count again.

A claim is what one event or withdrawal says of a key, such as a facility's meter reading for an
interval. The claim of highest precedence stands, and its page holds it in whatever form is quick to
read. Most keys only ever have one claim, and cost nothing here. An outranked claim counts again:

- once an exact withdrawal has struck out each version above it;
- while each reading above it is implausible. That is decided as readings are used, so a limit may
  come, change or go at any time.

For example, of 90 MWh at version 0 and 9,000 MWh at version 1, the page holds 9,000 and this holds
90. An ordinary withdrawal is a claim with no value, so nothing below it counts while it is there.

What is kept for a key is bounded: the `MAX_OUTRANKED` highest claims, and the number of each
version that has been struck out.
"""

import math
from collections.abc import Container, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from worker.rules.arrays import Flags, Integers
from worker.state.precedence import Precedence, supersedes

MAX_OUTRANKED = 16
_CLAIM_BYTES = 400  # in memory, with its list and its key

K = TypeVar("K")
V = TypeVar("V")
R = TypeVar("R", bound=tuple[Any, ...])


class Claim(Struct, Generic[V], array_like=True, frozen=True, gc=False):
    """What one event says of its key. A withdrawal's `value` is None."""

    version: int
    as_at_us: int
    value: V | None

    def supersedes(self, kept: "Claim[V]") -> bool:
        """Whether it outranks a claim that arrived before it."""
        return bool(supersedes(self.version, self.as_at_us, kept.version, kept.as_at_us))


class Loss(NamedTuple):
    """An event that lost as it arrived. The versions are equal if its own had been struck out."""

    version: int
    to_version: int


class Outcome(NamedTuple):
    """What came of an event or a withdrawal. `Losses.note` counts it."""

    changed: bool  # whether any figure may have
    loss: Loss | None = None


CHANGED, UNCHANGED = Outcome(True), Outcome(False)


class Outranked(Struct, Generic[K, V]):
    """A page's outranked claims, by key. The page passes in the claim that stands."""

    claims: dict[K, list[Claim[V]]] = {}  # highest first
    struck: dict[K, set[int]] = {}  # the versions that exact withdrawals have named

    def weight_bytes(self) -> int:
        return _CLAIM_BYTES * (len(self.claims) + len(self.struck))

    def ranked(self, key: K, standing: Claim[V] | None) -> list[Claim[V]]:
        """All of the key's claims, highest first."""
        return [standing, *self.claims.get(key, ())] if standing else []

    def contest(
        self, key: K, standing: Claim[V] | None, precedence: Precedence, value: V | None
    ) -> tuple[Claim[V] | None, Outcome]:
        """Take an event's value, or None for a withdrawal. Gives the claim that now stands."""
        version, as_at_us, is_exact = precedence
        new, before, loss = Claim(version, as_at_us, value), self.ranked(key, standing), None
        if is_exact:
            self.struck.setdefault(key, set()).add(version)
            after = [each for each in before if each.version != version]
        elif version in self.struck.get(key, ()):
            return standing, Outcome(False, Loss(version, version))
        elif standing is None:
            return new, Outcome(value is not None)
        elif new == standing:
            return standing, UNCHANGED
        else:
            after = self._with(before, new)
            if version < standing.version and not _repeats(new, before):
                loss = Loss(version, standing.version)

        if len(after) > 1:
            self.claims[key] = after[1 : 1 + MAX_OUTRANKED]
        else:
            self.claims.pop(key, None)
        values_before, values_after = (
            [each.value for each in self._candidates(claims)] for claims in (before, after)
        )
        return after[0] if after else None, Outcome(values_before != values_after, loss)

    def _size(self, value: V) -> float:
        """What a limit would be held against. Only readings have one."""
        return 0

    def _with(self, ranked: list[Claim[V]], new: Claim[V]) -> list[Claim[V]]:
        """The claims with a new one in its place, less any that can never count.

        A version is struck out whole. So a claim that is outranked within its own version can only
        count by being within a limit that those above it are beyond.
        """
        place = 0
        while place < len(ranked) and not new.supersedes(ranked[place]):
            place += 1
        kept: list[Claim[V]] = []
        least_size = math.inf
        for each in (*ranked[:place], new, *ranked[place:]):
            size = -1 if each.value is None else self._size(each.value)
            if size < least_size or each.version != kept[-1].version:
                kept.append(each)
                least_size = size
        return kept

    def _candidates(self, ranked: list[Claim[V]]) -> Iterator[Claim[V]]:
        """The claim that stands, and each that would count under a lower limit than the last."""
        least_size = math.inf
        for each in ranked:
            if each.value is None:
                return
            if (size := self._size(each.value)) < least_size:
                least_size = size
                yield each


class Rivalry(NamedTuple):
    """How each row of a table compares with the claim that stands for its key, if there is one."""

    supersedes: Flags
    is_higher: Flags  # in version
    is_same: Flags  # in value
    is_larger: Flags  # in size, as any reading is than a withdrawal


class OutrankedReadings(Outranked[int, R]):
    """Outranked claims whose value starts with a reading, which may prove implausible."""

    def sort_out(self, keys: Integers, rivalry: Rivalry) -> tuple[Flags, Flags]:
        """Which rows of a table simply take their key, and which of those outrank a claim to keep.

        The page stores those rows together and calls `push`, which is many times quicker than
        `contest`. Any other row needs `contest`, unless it repeats the claim that stands.
        """
        takes = rivalry.supersedes.copy()
        if self.struck:
            takes &= ~_among(keys, self.struck)
        if self.claims:  # a new value within a version can make some of those useless
            takes &= rivalry.is_higher | rivalry.is_same | ~_among(keys, self.claims)
        return takes, takes & (rivalry.is_higher | rivalry.is_larger)

    def push(self, keys: Iterable[int], claims: Iterable[Claim[R]]) -> None:
        """Keep claims that stood until now."""
        for key, claim in zip(keys, claims, strict=True):
            self.claims[key] = [claim, *self.claims.get(key, ())][:MAX_OUTRANKED]

    def candidates(self, key: int, standing: Claim[R] | None) -> list[tuple[R, Claim[R]]]:
        """Each value that could count, with its claim. The first within the limit does."""
        claims = self._candidates(self.ranked(key, standing))
        return [(each.value, each) for each in claims if each.value is not None]

    def _size(self, value: R) -> float:
        size: float = abs(value[0])
        return size


class Claims(Outranked[K, V]):
    """All of a page's claims, standing or outranked, for a page with no quicker form."""

    standing: dict[K, Claim[V]] = {}  # in order of arrival

    def weight_bytes(self) -> int:
        return super().weight_bytes() + _CLAIM_BYTES * len(self.standing)

    def put(self, key: K, precedence: Precedence, value: V | None) -> Outcome:
        """Take an event's value, or None for a withdrawal."""
        before = self.standing.get(key)
        after, outcome = self.contest(key, before, precedence, value)
        # A repeat becomes the last to arrive, which breaks ties between keys that overlap.
        if after != before or after == Claim(precedence.version, precedence.as_at_us, value):
            self.standing.pop(key, None)
        if after:
            self.standing[key] = after
        return outcome

    def value_at(self, key: K, version: int) -> V | None:
        """The value of that version, whether or not it stands."""
        ranked = self.ranked(key, self.standing.get(key))
        return next((each.value for each in ranked if each.version == version), None)


def _among(keys: Integers, known: Container[int]) -> Flags:
    found = map(known.__contains__, keys.ravel().tolist())
    return np.fromiter(found, bool, keys.size).reshape(keys.shape)


def _repeats(new: Claim[V], ranked: list[Claim[V]]) -> bool:
    return any((each.version, each.value) == (new.version, new.value) for each in ranked)
