"""The running sums of one run of a network. All parts share their slots, which the counted customers cut."""

from dataclasses import replace

import numpy as np

from simq.estimation.block import Block
from simq.estimation.network.parts import joined_sums
from simq.estimation.network.plan import NetworkPlan, PartPlan
from simq.estimation.network.views import WholeCodes, follows_copies, needs_all_stations, serving_only
from simq.estimation.observers import LEAVER_TIMES, serving_changes
from simq.estimation.plan import BUSY_SERVERS
from simq.estimation.series import COUNTS
from simq.estimation.tally import Slots, Sums, Tally, batch_view, sums_of
from simq.estimation.workload import ServiceTimes
from simq.records import COPY, NUMBER, TIME, Integers, NetworkRecords, Records

VISITS = "sums.visits"  # of a part, in all


class _PartTallies:
    def __init__(self, plan: PartPlan) -> None:
        network = plan.survey.network
        self.tallies = [Tally(series, needs, plan) for series, needs in plan.needs.items()]
        self.reads_arrivals = any(series.quantity in ("gap", "offered") for series in plan.needs)
        self._plan, self._batches, self._visits = plan, batch_view(plan), 0
        present = network.present.values() if plan.station is None else [network.present.get(plan.station, {})]
        self._initial = self._initial_left = sum(sum(counts.values()) for counts in present)
        self._copy_of = ServiceTimes() if follows_copies(plan) else None
        self._served_by_copy = np.zeros(plan.copies, dtype=np.int64)

    def add(self, block: Block, first_slot: int, visitors: Integers | None, counts: Block | None = None) -> None:
        """`counts` takes the place of `block` for the counts."""
        self._visits += len(block.records.customers.gaps)
        by_batch = self._batches.of(block) if self._batches else None
        timed = self._without_initial(block) if self._initial_left else block
        for tally in self.tallies:
            series, seen = tally.series, block
            if by_batch and series.of_batches:
                seen = by_batch
            elif series.quantity in LEAVER_TIMES or series.quantity == "outcome":
                seen = timed
            elif self._copy_of and series == BUSY_SERVERS:
                seen = self._serving(block, visitors)
            elif counts and series.quantity in COUNTS:
                seen = counts
            tally.add(seen, first_slot)

    def _without_initial(self, block: Block) -> Block:
        """Those who are there at time 0 count in no time and no share."""
        records, customers = block.records, block.records.customers
        leavers = records.leavers[records.leavers[:, NUMBER] >= self._initial]
        self._initial_left -= len(records.leavers) - len(leavers)
        later = customers._replace(labels=customers.labels[max(self._initial - records.first_number, 0) :])
        return block.rewritten(leavers=leavers, customers=later)

    def _serving(self, block: Block, visitors: Integers | None) -> Block:
        assert self._copy_of
        assert visitors is not None
        records, model = block.records, self._plan.model
        with_copies = replace(records, customers=records.customers._replace(services=visitors[:, COPY]))
        copies = self._copy_of.of(records.events[:, NUMBER], with_copies)
        changes = serving_changes(model, self._plan.encoding)
        return block.rewritten(
            events=serving_only(records.events, copies, changes, model.servers, self._served_by_copy)
        )

    def sums(self, with_quantiles: bool) -> Sums:
        return sums_of(self.tallies, with_quantiles) | {VISITS: np.array([float(self._visits)])}


class NetworkTallies(Slots[NetworkRecords]):
    def __init__(self, plan: NetworkPlan, length: int) -> None:
        self._parts = [_PartTallies(part) for part in plan.parts.values()]
        super().__init__(length, [tally for part in self._parts for tally in part.tallies])
        whole = plan.parts.get(None)
        self._is_one_queue = whole is None
        self._codes = WholeCodes(plan.encodings) if whole and needs_all_stations(plan.model, whole.measures) else None

    def add(self, records: NetworkRecords) -> None:
        first, ends = self._take_in(len(records.counted))
        if self._is_one_queue:
            self._parts[0].add(Block.of(records.stations[0], ends), first, None)
            return
        cuts = np.append(records.whole.since - 1, records.counted)[ends[:-1]] if len(ends) > 1 else ends[:0]
        closings = np.maximum(np.append(cuts, records.until), records.whole.since)

        def block_of(own: Records, part: _PartTallies) -> Block:
            arrived = np.searchsorted(own.arrival_times(), closings, "right") if part.reads_arrivals else ends
            return Block(own, arrived, cuts, closings, is_final=not len(records.counted))

        *at_stations, of_whole = self._parts
        for place, (part, own) in enumerate(zip(at_stations, records.stations, strict=True)):
            part.add(block_of(own, part), first, records.visitors[place] if records.visitors else None)
        whole, counts = block_of(records.whole, of_whole), None
        if self._codes:
            events = self._codes.stacked([own.events for own in records.stations])
            counts = whole.rewritten(events=events[np.argsort(events[:, TIME], kind="stable")])
        of_whole.add(whole, first, None, counts)

    def sums(self, with_quantiles: bool = True) -> Sums:
        return joined_sums(part.sums(with_quantiles) for part in self._parts)
