"""`subscribe`: the results of one type, for a billing system."""

from collections.abc import AsyncGenerator, Generator, MutableMapping
from contextlib import aclosing, closing
from typing import Any, Generic, Literal, TypeVar, Unpack, cast, overload

from worker.api.blocking import each_of
from worker.api.connection import Settings, cluster_from
from worker.charges.contingency.results import Contingency
from worker.charges.refunds.results import Refund
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.results import Runway
from worker.engine.result_types import PUBLISHED, known_type
from worker.host.settings import Cluster
from worker.model.projection import Projection
from worker.model.results import Result, period_of
from worker.state.partition_state import SHADOW_MARK

R = TypeVar("R")


class Options(Settings, total=False):
    market: str | None
    shadows: bool
    topic: str | None
    follow: bool
    seen: MutableMapping[str, int]


class Subscription(Generic[R]):
    """Go through it with `for` or `async for`. Nothing is read until then."""

    def __init__(self, result_type: str, options: Options) -> None:
        self._type = known_type(result_type, PUBLISHED)
        self._market, self._shadows = options.pop("market", None), options.pop("shadows", False)
        self._follow, self._seen = options.pop("follow", True), options.pop("seen", {})
        self._topic = options.pop("topic", None)
        self._cluster: Cluster = cluster_from(options)

    def __iter__(self) -> Generator[R, None, None]:
        # `seen` is used only in the caller's thread, since a database may insist on that.
        with closing(each_of(self._results())) as results:
            for result in results:
                yield from self._if_new(result)

    async def __aiter__(self) -> AsyncGenerator[R, None]:
        async with aclosing(self._results()) as results:
            async for result in results:
                for each in self._if_new(result):
                    yield each

    def _results(self) -> AsyncGenerator[Result, None]:
        from worker.api.topic import highest_revisions

        return highest_revisions(
            self._cluster, self._type, self._is_wanted, self._follow, self._topic
        )

    def _is_wanted(self, market: str) -> bool:
        return (
            market == self._market if self._market else self._shadows or SHADOW_MARK not in market
        )

    def _if_new(self, result: Result) -> Generator[R, None, None]:
        """A result that is new. It is seen once the caller comes back, so a failed one repeats."""
        key, revision = f"{self._type}|{result['market']}|{period_of(result)}", result["revision"]
        if revision > self._seen.get(key, 0):
            yield cast(R, result)
            self._seen[key] = revision


@overload
def subscribe(
    result_type: Literal["runway"], **options: Unpack[Options]
) -> Subscription[Runway]: ...
@overload
def subscribe(
    result_type: Literal["refund"], **options: Unpack[Options]
) -> Subscription[Refund]: ...
@overload
def subscribe(
    result_type: Literal["reserve_cost"], **options: Unpack[Options]
) -> Subscription[ReserveCost]: ...
@overload
def subscribe(
    result_type: Literal["contingency"], **options: Unpack[Options]
) -> Subscription[Contingency]: ...
@overload
def subscribe(
    result_type: Literal["projection"], **options: Unpack[Options]
) -> Subscription[Projection]: ...
@overload
def subscribe(result_type: str, **options: Unpack[Options]) -> Subscription[Result]: ...
def subscribe(result_type: str, **options: Unpack[Options]) -> Subscription[Any]:
    """The highest revision of each key that the topic holds, and then each higher one as it comes.

    `market` chooses one market. Shadow markets are left out unless named, or `shadows` is true.
    With `follow=False` it stops at the topic's end. `seen` holds the last revision that was taken
    for each key: give a mapping that is stored, and a restart repeats none but the one in hand.
    `topic` names a copy of the topic, such as a mirror's.
    The broker, TLS and SASL come from arguments, WEMSETTLE_* variables or the settings file.
    """
    return Subscription(result_type, options)
