"""Rounds of tasks that each decide part of the minimizer, and what they leave behind."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from skmnp.blockwise import _bounds, _remainder, _tasks
from skmnp.blockwise._graph import Graph, Kept, Scheduler
from skmnp.blockwise._partition import Box, Partition, Position, contains, cube_sides, sides_of
from skmnp.blockwise._remainder import Nodes
from skmnp.blockwise._tasks import Outputs, Report, Rule

# A task with fewer records is mostly overhead.
LEAST_BUDGET = 2**16


class Rounds:
    """A minimization under way: the part of the set that is known, and the remainder.

    `parts` has the remainder's records for each box of `boxes` that has any, and `reports` their
    counts. No task gets more than `capacity` records, and none of a round more than `budget`. With
    a `folder`, records wait in files there.
    """

    def __init__(
        self, scheduler: Scheduler, blocks: Partition, capacity: int, folder: Path | None
    ) -> None:
        self.scheduler, self.capacity, self.shape = scheduler, capacity, blocks.shape
        self.boxes = self._blocks = blocks
        # A record takes about twice the memory of an element of a block.
        self.budget = min(max(math.prod(map(max, blocks.chunks)) // 2, LEAST_BUDGET), capacity)
        self.parts: dict[Position, Any] = {}
        self.reports: dict[Position, Report] = {}
        self.open_counts: list[int] = []
        self.folder = folder
        self._values: list[float] = []
        self._members: dict[Position, list[Kept]] = {position: [] for position in blocks}

    @property
    def n_nodes(self) -> int:
        """The number of records in the remainder."""
        return sum(report.n_nodes for report in self.reports.values())

    @property
    def n_open(self) -> int:
        """The number of elements that are not decided."""
        return sum(report.n_open for report in self.reports.values())

    @property
    def value(self) -> float:
        """The value of the set, once no record is left."""
        return math.fsum(self._values)

    def start(self, graph: Graph, energy: Callable[[Box], Any]) -> None:
        """Run the first two rounds, where `energy` gives the input that is a `BlockEnergy`."""
        blocks, folder = self._blocks, self.folder
        first, faces, second = {}, {}, {}
        for position in blocks:
            task = partial(_tasks.first_round, blocks.box(position), self.shape, folder)
            first[position] = graph.add("round_1", task, energy(blocks.box(position)))
            faces[position] = graph.add("round_1_faces", attrgetter("faces"), first[position])
        for position in blocks:
            around = blocks.neighbours(position)
            finish = partial(_tasks.second_round, blocks, position, list(around), folder)
            inputs = first[position], [faces[other] for other in around.values()]
            second[position] = self._add(graph, "round_2", finish, *inputs)
        reports = self.run("Rounds 1 and 2", graph, blocks, second)
        self.open_counts += [sum(report.n_given for report in reports), self.n_open]

    def advance(self, rule: Rule = _bounds.bound) -> None:
        """Run one more round, in boxes as large as the remainder allows."""
        graph, number = Graph(), len(self.open_counts) + 1
        boxes = self._largest_boxes(_shift(number))
        name, pieces = f"round_{number}", defaultdict(list)
        for old, part in self.parts.items():
            for new in boxes.meeting(self.boxes.box(old)):
                choose = partial(_remainder.select, self.shape, boxes.box(new))
                is_whole = contains(boxes.box(new), self.boxes.box(old))
                pieces[new].append(part if is_whole else self.piece(graph, name, choose, part))
        tasks = {new: self.decide(graph, name, rule, own) for new, own in pieces.items()}
        self.run(f"Round {number}", graph, boxes, tasks)
        self.open_counts.append(self.n_open)

    def decide(self, graph: Graph, name: str, rule: Rule, pieces: list[Any]) -> Outputs:
        """Add a task that joins pieces of the remainder and applies a rule to them."""
        return self._add(
            graph, name, partial(_tasks.later_round, rule, self._blocks, self.folder), pieces
        )

    def piece(self, graph: Graph, name: str, choose: Callable[..., Nodes], *inputs: Any) -> Any:
        """Return an input that is some of a part's records.

        On a cluster a task of its own picks them, so that the rest do not travel. Files are read
        by the task that needs them, so that nothing waits in memory.
        """
        if self.folder is None:
            return graph.add(f"{name}_piece", choose, *inputs)
        return graph.inline(choose, *inputs)

    def run(
        self,
        title: str,
        graph: Graph,
        boxes: Partition,
        tasks: dict[Position, Outputs],
        others: Iterable[Outputs] = (),
    ) -> list[Report]:
        """Run tasks whose remainders are the new parts, and `others`; return the reports."""
        every = [*tasks.values(), *others]
        keep = [task.members for task in every] + [task.remainder for task in tasks.values()]
        reports, kept = self.scheduler.run(title, graph, [task.report for task in every], keep)
        for task, report in zip(every, reports, strict=True):
            self._values.append(report.value)
            for position in report.blocks:
                self._members[position].append(kept[task.members])
        self.boxes = boxes
        self.reports = {
            p: report for p, report in zip(tasks, reports, strict=False) if report.n_nodes
        }
        self.parts = {p: kept[tasks[p].remainder] for p in self.reports}
        if self.folder is not None:
            for path in set(self.folder.iterdir()) - {part.value for part in self.parts.values()}:
                path.unlink()
        return reports

    def minimizer(self) -> Any:
        """Return the set as a Dask array, which needs neither the energy nor the remainder."""

        def task(position: Position) -> tuple[Any, ...]:
            sides = sides_of(self._blocks.box(position))
            return partial(_tasks.unpack, position, sides), self._members[position]

        return Graph().to_array("minimizer", self._blocks, bool, task)

    def _add(self, graph: Graph, name: str, task: Callable[..., Outputs], *inputs: Any) -> Outputs:
        key = graph.add(name, task, *inputs)
        fields = enumerate(Outputs._fields)
        return Outputs(*(graph.add(f"{name}_{field}", itemgetter(i), key) for i, field in fields))

    def _largest_boxes(self, shift: float) -> Partition:
        counts = np.zeros(self.boxes.counts, np.int64)
        for position, report in self.reports.items():
            counts[position] = report.n_nodes
        size = math.prod(self.shape)
        while True:
            boxes = Partition.regular(self.shape, cube_sides(self.shape, size), shift)
            if size <= self.budget or self.boxes.most_in(boxes, counts) <= self.budget:
                return boxes
            size = max(size // 2, self.budget)


def _shift(number: int) -> float:
    """Return multiples of the golden ratio, so that no round has its faces near a recent one's."""
    return number * (math.sqrt(5) - 1) / 2 % 1
