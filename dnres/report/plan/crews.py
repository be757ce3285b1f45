"""Which crew works where. A plan states only when each line returns, and the rest follows."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, count
from typing import NamedTuple

from dnres.result import Repair


class Job(NamedTuple):
    """One crew on one line, without a break."""

    crew: int
    """From 1. Where their number falls, the highest leave."""
    line: str
    first: int
    last: int
    finishes: bool
    """Whether the line returns in period `last`."""

    @property
    def periods(self) -> range:
        return range(self.first, self.last + 1)


def assign_crews(repairs: Iterable[Repair], work: Mapping[str, int], crews: Sequence[int]) -> list[Job]:
    """Jobs, by crew and time, that put each line's last unit of work in the period of its return.

    The repairs must have passed `verify`, and `crews` is by period. Going back in time, any work that is
    left may be done in any earlier period, so it only has to fit into what the earlier repairs leave over.
    A crew therefore stays on its line until a returning line needs it, and crews share one only if they must.
    """
    returns = {repair.line: repair.period for repair in repairs}
    returning: defaultdict[int, list[str]] = defaultdict(list)
    for line, period in sorted(returns.items()):
        returning[period].append(line)
    periods = range(max(returning, default=0) + 1)
    spare = list(accumulate(crews[k] - sum(work[line] for line in returning[k]) for k in periods))
    left: Counter[str] = Counter()
    posts: dict[int, str] = {}
    jobs: list[Job] = []
    latest: dict[int, int] = {}
    for period in reversed(periods[1:]):
        left.update({line: work[line] for line in returning[period]})
        posts = _posts(posts, left, returning[period], crews[period], spare[period - 1])
        left -= Counter(posts.values())
        for crew, line in posts.items():
            if crew in latest and jobs[latest[crew]][1:3] == (line, period + 1):
                jobs[latest[crew]] = jobs[latest[crew]]._replace(first=period)
            else:
                latest[crew] = len(jobs)
                jobs.append(Job(crew, line, period, period, returns[line] == period))
    return sorted(jobs, key=lambda job: (job.crew, job.first))


def _posts(
    later: dict[int, str], left: Counter[str], returning: list[str], crews: int, spare: int
) -> dict[int, str]:
    """Each busy crew's line in one period, given those of the period after it."""
    staying: list[tuple[int, int, str]] = []
    manned: Counter[str] = Counter()
    for crew, line in sorted(later.items()):
        if crew <= crews and manned[line] < left[line]:
            staying.append((manned[line], crew, line))
            manned[line] += 1
    # The second crew on a line gives way before the first one on another.
    posts = {crew: line for _, crew, line in sorted(staying)[: crews - len(returning)]}
    manned = Counter(posts.values())
    paused = [line for line in left if not manned[line] and line not in returning]
    wanted = [*returning, *paused][: crews - len(posts)]
    manned.update(wanted)
    longest = [(manned[line] - units, line) for line, units in left.items()]
    heapq.heapify(longest)
    for _ in range(left.total() - manned.total() - spare):
        units, line = longest[0]
        heapq.heapreplace(longest, (units + 1, line))
        wanted.append(line)
    return posts | dict(zip((crew for crew in count(1) if crew not in posts), wanted, strict=False))


def spare_jobs(planned: Sequence[Job], work: Mapping[str, int], crews: Sequence[int]) -> list[Job]:
    """Jobs on the lines of `work`, the shortest first, for crews that have done their part of the plan."""
    done = {job.crew: job.last for job in sorted(planned, key=lambda job: job.last)}
    most = min(max(crews), max(done, default=0) + len(work))
    free, jobs = sorted((done.get(crew, 0) + 1, crew) for crew in range(1, most + 1)), []
    for line in sorted(work, key=work.__getitem__):
        while free:
            first, crew = heapq.heappop(free)
            if (end := first + work[line]) > len(crews):
                continue  # No later line fits either.
            if min(crews[first:end]) >= crew:
                jobs.append(Job(crew, line, first, end - 1, finishes=True))
                heapq.heappush(free, (end, crew))
                break
            heapq.heappush(free, (first + 1, crew))
    return jobs
