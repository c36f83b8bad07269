"""The flexible server pool, as a SimPy process for each hour. Times are hours since the replay began."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Sequence
from heapq import heapify, heappop, heappush
from operator import itemgetter
from typing import Protocol

import numpy as np
import simpy

from scenarios.demand import Jobs
from twin.contract import Work

ON_TIME_H = 1e-6
"""A job that misses its deadline by less than this is on time: the rest is float rounding."""
_ANY_WIDTH = 1e12
_CRUMB = 1e-3  # server-hours that solver noise may leave of a batch

Hour = Generator[simpy.Event, None, list[float]]


class Pool(Protocol):
    slack_left: list[list[float]]
    """By class, the hours that each finished job had to spare. The plant empties it daily."""

    def as_work(self, jobs: Jobs) -> Work:
        """A day's arrivals as seen from its midnight."""

    def submit(self, jobs: Jobs, midnight: int) -> None:
        """Line up a day's arrivals. Each joins the pool when its time comes."""

    def waiting(self, now: int) -> Work:
        """The unfinished jobs, between two hours."""

    def restore(self, work: Work, now: int) -> None:
        """Replace the unfinished jobs."""

    def run(self, env: simpy.Environment, start: int, planned: list[float], servers: float, power: float) -> Hour:
        """Run one hour and return the server-hours done by class.

        `planned` is the plan's servers by class. No more than `servers` can be on at once, and there is
        energy for `power` server-hours.
        """


class JobPool:
    """Jobs of fixed width that run by least slack.

    The classes share the planned servers, which are a budget for the hour: a job starts when the budget can
    carry it, and all that runs already, to the hour's end. A job with no slack left starts regardless, and
    pauses those with the most. Every hour the running jobs compete afresh with the waiting ones.
    """

    def __init__(self, max_wait_h: Sequence[float]) -> None:
        self._wait = np.array(max_wait_h, dtype=float)
        self._arrivals: list[tuple[float, tuple[float, float, float, int]]] = []  # the next one last
        self._queue: list[tuple[float, float, float, int]] = []  # heap: latest start, run time, width, class
        self.slack_left: list[list[float]] = [[] for _ in max_wait_h]

    def as_work(self, jobs: Jobs) -> Work:
        return Work(
            job_class=jobs.job_class,
            server_hours=jobs.width * jobs.run_h,
            width=jobs.width,
            release_h=jobs.arrival_h,
            deadline_h=jobs.arrival_h + jobs.run_h + self._wait[jobs.job_class],
        )

    def submit(self, jobs: Jobs, midnight: int) -> None:
        arrival = midnight + jobs.arrival_h
        columns = arrival + self._wait[jobs.job_class], jobs.run_h, jobs.width, jobs.job_class
        queued = zip(*(column[::-1].tolist() for column in columns), strict=True)
        self._arrivals = [(math.inf, (0, 0, 0, 0)), *zip(arrival[::-1].tolist(), queued, strict=True)]

    def waiting(self, now: int) -> Work:
        latest, run_h, width, job_class = np.array(self._queue, dtype=float).reshape(-1, 4).T
        return Work(
            job_class=job_class.astype(int),
            server_hours=width * run_h,
            width=width,
            release_h=np.zeros(len(width)),
            deadline_h=latest + run_h - now,
        )

    def restore(self, work: Work, now: int) -> None:
        run_h = work.server_hours / work.width
        columns = now + work.deadline_h - run_h, run_h, work.width, work.job_class
        self._queue = sorted(zip(*(column.tolist() for column in columns), strict=True))

    def run(self, env: simpy.Environment, start: int, planned: list[float], servers: float, power: float) -> Hour:
        # Every job passes through this loop, so it keeps its state in local names and calls no methods.
        queue, arrivals, slack_left, timeout = self._queue, self._arrivals, self.slack_left, env.timeout
        running: list[tuple[float, float, float, int]] = []  # heap: finish, slack, width, class
        too_wide = []
        done = [0.0] * len(planned)  # credited in full at a start; a pause takes the rest back
        now, end = float(start), start + 1.0
        spare = min(sum(planned), power)  # server-hours left if all that runs went on to the hour's end
        overdraft = power - spare  # what jobs without slack may take on top
        free, pausable = servers, 0
        arrival = arrivals[-1][0]

        while True:
            wake, left = end, end - now
            while queue:
                latest, run_h, width, job_class = queue[0]
                need = width * left
                if need > spare or width > free:
                    if width > servers:
                        too_wide.append(heappop(queue))
                        continue
                    urgent = latest <= now
                    if urgent and pausable:
                        job = max(running, key=itemgetter(1))
                        running.remove(job)
                        heapify(running)
                        finish, slack, width, job_class = job
                        heappush(queue, (now + slack, finish - now, width, job_class))
                        done[job_class] -= width * (finish - now)
                        spare, free, pausable = spare + width * left, free + width, pausable - 1
                        continue
                    budget = spare + overdraft if urgent else spare
                    fits_at = end - budget / width if width <= free else end
                    if fits_at > now:
                        wake = fits_at if urgent or fits_at < latest else latest
                        break
                heappop(queue)
                slack = latest - now
                heappush(running, (now + run_h, slack, width, job_class))
                done[job_class] += width * run_h
                spare -= need
                free -= width
                pausable += slack > ON_TIME_H

            if wake > end:
                wake = end
            if running and running[0][0] < wake:
                wake = running[0][0]
            while arrival <= wake and arrival < end:
                job = arrivals.pop()[1]
                heappush(queue, job)
                if queue[0] is job:  # an arrival that queues behind others changes nothing, and needs no event
                    wake = arrival
                arrival = arrivals[-1][0]
            if wake < end:
                yield timeout(wake - now)
            else:
                yield timeout(max(end - env.now, 0))
            now = wake
            while running and running[0][0] <= now:
                _, slack, width, job_class = heappop(running)
                slack_left[job_class].append(slack)
                spare += width * (end - now)
                free += width
                pausable -= slack > ON_TIME_H
            if now >= end:
                break

        for finish, slack, width, job_class in running:
            heappush(queue, (end + slack, finish - end, width, job_class))
            done[job_class] -= width * (finish - end)
        for job in too_wide:
            heappush(queue, job)
        return [max(work, 0.0) for work in done]


class BatchPool:
    """Hourly batches of work that can be split at will, so a feasible plan is followed exactly.

    Work that is due runs first, then each class within its own planned servers. Servers that are left over
    go to the earliest deadline.
    """

    def __init__(self, max_wait_h: Sequence[float]) -> None:
        self._wait = np.array(max_wait_h, dtype=float)
        self._arrivals: deque[tuple[float, int, float, float]] = deque()
        self._queues: list[deque[list[float]]] = [deque() for _ in max_wait_h]  # deadline, work left
        self.slack_left: list[list[float]] = [[] for _ in max_wait_h]

    def as_work(self, jobs: Jobs) -> Work:
        return Work(
            job_class=jobs.job_class,
            server_hours=jobs.width * jobs.run_h,
            width=np.full(len(jobs), _ANY_WIDTH),
            release_h=jobs.arrival_h,
            deadline_h=np.floor(jobs.arrival_h + jobs.run_h + self._wait[jobs.job_class]),
        )

    def submit(self, jobs: Jobs, midnight: int) -> None:
        work = self.as_work(jobs)
        columns = midnight + work.release_h, work.job_class, midnight + work.deadline_h, work.server_hours
        self._arrivals.extend(zip(*(column.tolist() for column in columns), strict=True))

    def waiting(self, now: int) -> Work:
        rows = [(job_class, *batch) for job_class, queue in enumerate(self._queues) for batch in queue]
        job_class, deadline, work = np.array(rows, dtype=float).reshape(-1, 3).T
        return Work(
            job_class=job_class.astype(int),
            server_hours=work,
            width=np.full(len(work), _ANY_WIDTH),
            release_h=np.zeros(len(work)),
            deadline_h=deadline - now,
        )

    def restore(self, work: Work, now: int) -> None:
        self._queues = [deque() for _ in self._queues]
        for i in np.argsort(work.deadline_h):
            batch = [now + math.floor(work.deadline_h[i]), float(work.server_hours[i])]
            self._queues[work.job_class[i]].append(batch)

    def run(self, env: simpy.Environment, start: int, planned: list[float], servers: float, power: float) -> Hour:
        queues, end = self._queues, start + 1
        while self._arrivals and self._arrivals[0][0] < end:
            _, job_class, deadline, work = self._arrivals.popleft()
            queues[job_class].append([deadline, work])
        done = [0.0] * len(planned)
        limit = min(servers, power)
        budget = min(sum(planned), limit)

        def serve(job_class: int, most: float) -> None:
            batch = queues[job_class][0]
            whole = batch[1] <= most + _CRUMB
            share = min(batch[1] if whole else most, limit - sum(done))
            done[job_class] += share
            batch[1] -= share
            if whole:
                self.slack_left[job_class].append(queues[job_class].popleft()[0] - end)

        def serve_by_deadline(total: float, due_by: float) -> None:
            while heads := [(queue[0][0], c) for c, queue in enumerate(queues) if queue and queue[0][0] <= due_by]:
                if (room := total - sum(done)) < 1e-9:
                    break
                serve(min(heads)[1], room)

        serve_by_deadline(limit, end)
        for job_class, queue in enumerate(queues):
            while queue and (room := min(planned[job_class] - done[job_class], budget - sum(done))) > 1e-9:
                serve(job_class, room)
        serve_by_deadline(budget, math.inf)
        yield env.timeout(1)
        return done
