"""Running a load test: sharing it among workers, at one rate or in search of the highest."""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import count, cycle, zip_longest
from math import ceil
from typing import Final, Self

from common.formats import wire
from common.listings import SymbolIndex
from ops.load.plan import FixOptions, Job, Phase, PricedSymbol, User
from ops.load.recording import Part, Recording
from ops.load.results import Results, Summary
from ops.load.targets import Target
from ops.load.worker import Worker, WorkerHandle

_FIRST_RAMP_RATE: Final = 2000
_RAMP_REFINEMENTS: Final = 3
_MIN_SECONDS: Final = 0.001  # for a recording whose requests are all due at once


@dataclass(frozen=True)
class LoadProfile:
    """What is sent, and by whom."""

    mix: str = "plain"  # or "rules", or "recording"
    skew: float = 1.0
    resting: int = 20  # orders per symbol, as if there were at least 100 symbols
    batch: int = wire.MAX_REQUESTS_PER_FRAME
    users: int = 1
    processes: int = 1  # the workers, here or on other machines
    seed: int = 1
    user: str = "load"
    secret: str | None = None
    server_key: str | None = None
    fix: FixOptions | None = None
    recording: Recording | None = None

    def names(self) -> list[str]:
        users = max(self.users, self.processes)
        return [f"{self.user}-{n}" for n in range(1, users + 1)] if users > 1 else [self.user]


class Driver:
    def __init__(
        self,
        target: Target,
        profile: LoadProfile,
        progress: Callable[[Results], None] = lambda _: None,
        start_worker: Callable[[Job], WorkerHandle] = Worker,
    ) -> None:
        self._target = target
        self._profile = profile
        self._progress = progress
        self._start_worker = start_worker
        self._workers: list[WorkerHandle] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._workers = [
                stack.enter_context(closing(self._start_worker(job))) for job in self._jobs()
            ]
            for worker in self._workers:
                worker.wait_until_ready()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def run(self, rate: float, seconds: float) -> tuple[Results, Summary]:
        """One phase, flat out if `rate` is 0. Returns its results and their summary."""
        total = max(1, round(rate * seconds)) if rate else 0
        share = ceil(total / len(self._workers))
        return self._run(Phase(share / seconds, seconds), share * len(self._workers))

    def play(self, recording: Recording) -> tuple[Results, Summary]:
        """Send the profile's recording, which the workers already have."""
        return self._run(Phase(0, max(recording.seconds, _MIN_SECONDS)), recording.timed)

    def ramp(self, bound_us: float, seconds: float) -> tuple[Results, Summary]:
        """Double the rate until the p99 passes the bound, then bisect for the best that holds."""
        steps: list[Summary] = []
        best = None
        held, failed, rate, refinements = 0, 0, _FIRST_RAMP_RATE, 0
        while refinements <= _RAMP_REFINEMENTS and rate:
            results, summary = self.run(rate, seconds)
            p99 = summary["latency_us"]["p99"]
            if summary.get("failures"):
                return results, {**summary, "highest_rate": held, "ramp": steps}
            holds = p99 <= bound_us and not (summary["lost"] or summary["unsent"])
            behind = summary["generator_behind"]
            steps.append({"rate": rate, "p99_us": p99, "holds": holds, "generator_behind": behind})
            if holds:
                held, best = rate, (results, summary)
            else:
                failed = rate
            refinements += bool(failed)
            rate = (held + failed) // 2 if failed else rate * 2
        results, summary = best or (results, summary)
        return results, {**summary, "highest_rate": held, "ramp": steps}

    def _run(self, phase: Phase, requests: int) -> tuple[Results, Summary]:
        results = Results(requests / phase.seconds, phase.seconds)
        cpu_before = self._target.cpu_seconds()
        for samples in zip_longest(*[worker.begin(phase) for worker in self._workers]):
            results.add([sample for sample in samples if sample])
            self._progress(results)
        summary = results.summary()
        for role, seconds_used in (self._target.cpu_seconds() - cpu_before).items():
            summary["cpu_seconds"][role] = round(seconds_used, 3)
        return results, summary

    def _jobs(self) -> Iterator[Job]:
        profile, target = self._profile, self._target
        login = {"secret": profile.secret, "cancel_on_disconnect": True}
        users = [
            User(endpoint, {"user": name, **login}, seed)
            for name, endpoint, seed in zip(
                profile.names(), cycle(target.endpoints), count(profile.seed * 1000)
            )
        ]
        stocks = random.Random(profile.seed).sample(target.stocks, len(target.stocks))
        for worker in range(profile.processes):
            job = Job(
                users=users[worker :: profile.processes],
                stocks=stocks,
                mix=profile.mix,
                skew=profile.skew,
                resting=max(1, profile.resting * max(len(stocks), 100) // len(users)),
                batch=profile.batch,
                quote_socket=target.quote_socket,
                server_key=profile.server_key,
                fix=profile.fix,
                pitch=target.pitch,
            )
            yield _with_part(job, profile.recording.parts[worker]) if profile.recording else job


def _with_part(job: Job, part: Part) -> Job:
    """Orders in a symbol that the exchange does not list are sent all the same, and rejected."""
    index = SymbolIndex(stock.symbol for stock in job.stocks)
    numbers = {symbol: index.number(symbol) for symbol in part.symbols}
    stocks = [job.stocks[n - 1] if n else PricedSymbol(0, name, 0) for name, n in numbers.items()]
    return replace(job, stocks=stocks, skew=0, resting=0, recording=part.requests())
