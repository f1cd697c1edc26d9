"""The critical path through a frame's decoding, in decoder iterations and in exchanges over the backhaul.

Sites work at the same time, and so do the code blocks of a stream. Each of the two counts has its own longest path.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from linksim.network.backhaul import Backhaul
from linksim.network.frame import Job, Stream


class Time(NamedTuple):
    iterations: int = 0
    exchanges: int = 0


def _latest(times: Iterable[Time]) -> Time:
    return Time(*map(max, zip(*times, strict=True)))


class Clock:
    def __init__(self, backhaul: Backhaul) -> None:
        self._backhaul, self._free = backhaul, defaultdict[int, Time](Time)
        self._held: dict[tuple[int, Stream], Time] = {}

    def note(self, job: Job, iterations: int, messages: Iterable[tuple[int, int, Stream]]) -> None:
        """A job starts when its site is free, and has the samples and the messages that it uses."""
        backhaul, site = self._backhaul, job.cell
        waits = [time for position in job.known if (time := self._held.get((site, job.streams[position])))]
        is_cloud = backhaul.is_cloud(site, job.observed)
        if backhaul.connected and (senders := [x for x in job.observed if x != site or is_cloud]):
            # Senders that compress wait for the same messages first, to remove them.
            ready = _latest([Time(), *waits]) if backhaul.fronthaul.rate else Time()
            waits.append(ready._replace(exchanges=ready.exchanges + max(backhaul.hops(x, site) for x in senders)))
        start = _latest([self._free[site], *waits])
        self._free[site] = end = start._replace(iterations=start.iterations + iterations)
        for stream in job.streams[: job.decode_count]:
            self._held.setdefault((site, stream), end)
        for _, recipient, stream in messages:
            arrival = end._replace(exchanges=end.exchanges + backhaul.hops(site, recipient))
            self._held.setdefault((recipient, stream), arrival)

    @property
    def end(self) -> Time:
        """When the last stream has reached its destination."""
        return _latest([Time(), *(time for (site, stream), time in self._held.items() if site == stream.destination)])
