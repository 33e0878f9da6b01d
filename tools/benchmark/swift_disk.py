"""What it costs to rebuild one disk of five hosts, beside stock Swift and beside ssync alone."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Iterator, Sequence

from cluster import OURS, STOCK, MultiHostCluster, Policy, mix

from .in_swift import Limit, Options, Row
from .swift_trial import FLOOR, ISA_L, LAYERED, Trial, median, over_the_release

# Its host has the last turn, so it finds its partitions there, as it does in an idle pass.
_LOST = [13]


def _ratio(part: float, whole: float) -> float:
    """In a quick run, noise can leave nothing once the idle pass is subtracted."""
    return part / whole if part > 0 and whole > 0 else float("inf")


@dataclass(frozen=True)
class _Table:
    data: str
    sizes: list[int]
    quick_sizes: list[int]
    most_rounds: int
    seek_ms: int = 0
    # Each is a target, its column, and the most that our rebuild of ISA-L's data may have there.
    targets: Sequence[tuple[str, str, float]] = ()
    with_the_release: bool = False

    def _measure(
        self, cluster: MultiHostCluster, options: Options, policy: Policy, releases: Sequence[str]
    ) -> dict[str, Row]:
        sizes = self.quick_sizes if options.quick else self.sizes
        rounds = min(options.rounds, self.most_rounds)
        trial = Trial(cluster, policy, mix.named(policy.name, sizes), rounds)
        archives = trial.archives(_LOST)
        objects = len(archives)
        cluster.set_seek(self.seek_ms / 1000)
        rows: dict[str, Row] = {
            release: {"ec_type": policy.ec_type, "reconstructor": release, "objects": objects}
            for release in releases
        }
        # Counting goes first, so that the servers are warm when they are timed.
        for release, row in rows.items():
            if release != FLOOR and not self.seek_ms:
                counted = trial.cost(release, _LOST, counted=True)
                row["requests"] = counted.requests / objects
                row["archives"] = counted.between_hosts / sum(archives)
        turns = [
            [trial.cost(release, _LOST, counted=False) for release in releases]
            for _ in range(rounds)
        ]
        for row, costs in zip(rows.values(), zip(*turns)):
            timed = median(costs)
            row.update(cpu_ms=1000 * timed.cpu / objects, ms=1000 * timed.seconds / objects)
        return rows

    def rows(self, options: Options) -> Iterator[Row]:
        """Milliseconds and requests are for each object. `archives` went between hosts."""
        ours = [OURS, *(options.against if self.with_the_release else ())]
        with MultiHostCluster((ISA_L, LAYERED), part_power=1 if options.quick else 2) as cluster:
            # The floor leaves its folders unhashed, which must not fall to another's idle pass.
            isa_l = self._measure(cluster, options, ISA_L, [STOCK, *ours, FLOOR])
            layered = self._measure(cluster, options, LAYERED, ours)
        stock, floor = isa_l[STOCK], isa_l[FLOOR]
        for row in (*isa_l.values(), *layered.values()):
            yield {
                "data": self.data,
                **row,
                "cpu_ratio": _ratio(row["cpu_ms"], stock["cpu_ms"]),
                "time_ratio": _ratio(row["ms"], stock["ms"]),
                "cpu_over_floor": _ratio(row["cpu_ms"], floor["cpu_ms"]),
                "time_over_floor": _ratio(row["ms"], floor["ms"]),
            }

    def limits(self, rows: Sequence[Row]) -> Iterator[Limit]:
        ours = {row["ec_type"]: row for row in rows if row["reconstructor"] == OURS}
        for target, column, most in self.targets:
            yield f"Swift, a disk: {target}", [(ours[ISA_L.ec_type][column], self.data)], most
        earlier = [row for row in rows if row["reconstructor"] not in (STOCK, FLOOR, OURS)]
        for what, column in (("time", "ms"), ("CPU", "cpu_ms"), ("archives", "archives")):
            figures = [
                (_ratio(ours[row["ec_type"]][column], row[column]), row["ec_type"])
                for row in earlier
            ]
            yield over_the_release(self.data, what, figures)


_FEW = mix.sample(20, mix.SMALL)
SMALL = _Table(
    "up to 1.9 MB",
    mix.sample(240, mix.SMALL),
    mix.sample(40, mix.SMALL),
    most_rounds=3,
    targets=(
        ("CPU, over stock's", "cpu_ratio", 0.35),
        ("time, over stock's", "time_ratio", 0.55),
        ("requests for each object", "requests", 0.99),
        ("CPU, over that of ssync alone (an aim)", "cpu_over_floor", 1.1),
        ("time, over that of ssync alone (an aim)", "time_over_floor", 1.1),
    ),
)
SEEKING = _Table("up to 1.9 MB, 10 ms a seek", mix.sample(120, mix.SMALL), _FEW, 1, seek_ms=10)
WHOLE_MIX = _Table("whole mix", mix.sample(mix.EACH_SIZE), [*_FEW, 9_000_000], 1)
LARGE = _Table("large objects", [33_000_000] * 8, [9_000_000] * 4, 3, with_the_release=True)
