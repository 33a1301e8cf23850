"""A point of a sweep as a task for a worker. Whatever goes wrong in it becomes the reason in its rows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from analytic.methods.shared.refusals import ProvedUnstable
from experiments.comparison.references import Reference
from experiments.sweeping.measures import parsed_for_all
from experiments.sweeping.rows import Row, jobs_for, last_stages, references, row, simulated
from simq.errors import ModelError, NotConverged, Unsupported
from simq.estimation.intervals import Estimate
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.chain_fingerprint import fingerprint
from simq.parallel.checkpoint import CheckpointError
from simq.parallel.fingerprints import digest
from simq.parallel.task import Report, Result
from simq.running.options import RunOptions
from simq.running.results import for_json
from simq.running.simulate import final_estimates

NOT_RUN: Row = {"customers": 0, "engine": None}


def empty_row(measure: str, reason: str | None, is_difference: bool) -> Row:
    pairing = {"paired": False} if is_difference else {}
    return row(measure, Reference(None), Estimate(None, reason=reason), **pairing, **NOT_RUN)


@dataclass
class _Attempt:
    fault: str | None = None
    may_pass: bool = False  # as when memory ran out, so that a checkpoint should not keep it
    is_unstable: bool = False


@contextmanager
def _attempt(what: str) -> Iterator[_Attempt]:
    attempt = _Attempt()
    try:
        yield attempt
    except (CheckpointError, OSError):  # the disk or the cluster has failed, not the point
        raise
    except (ModelError, Unsupported, NotConverged) as error:
        attempt.fault, attempt.is_unstable = str(error), isinstance(error, ProvedUnstable)
    except Exception as error:
        attempt.fault, attempt.may_pass = f"{what} failed: {type(error).__name__}: {error}", True


@dataclass(frozen=True)
class PointTask:
    """The rows of one model, or of the second of two minus the first."""

    models: Sequence[Model | Chain]
    measures: Sequence[str]
    are_asked: bool  # then the run goes on until each is resolved
    options: RunOptions
    size: int = 1

    @property
    def chains(self) -> list[Chain]:
        return [model for model in self.models if isinstance(model, Chain)]

    @cached_property
    def file_name(self) -> str:
        which = digest([[fingerprint(model) for model in self.models], self.measures])
        return f"{'difference' if len(self.models) > 1 else 'point'}-{which[:16]}.json"

    def __call__(self, report: Report) -> Result:
        defined, undefined = parsed_for_all(self.measures, self.models)
        measures, is_difference = list(defined.values()), len(self.models) > 1
        rows = {name: empty_row(name, reason, is_difference) for name, reason in undefined.items()}
        if not measures:
            return {"rows": [rows[name] for name in self.measures], "note": None}
        with _attempt("the solver") as solving:
            exact, cuts = references(self.models, measures, self.options)
        if solving.is_unstable:
            rows |= {name: empty_row(name, solving.fault, is_difference) for name in defined}
            return {"rows": [rows[name] for name in self.measures], "note": None}
        if solving.fault:
            exact, cuts = [Reference(None, reason=solving.fault)] * len(measures), []
        with _attempt("the simulation") as running:
            jobs = jobs_for(self.models, measures, self.options)
            stages, note = last_stages(jobs, measures if self.are_asked else (), lambda *_: report(0, self.size))
            if is_difference:
                found = [simulated(stages, measure) for measure in measures]
            else:
                found = [(estimate, {}) for estimate in final_estimates(jobs[0], stages[0])]
            run = {"customers": stages[-1].customers, "engine": jobs[-1].engine}
        if running.fault:
            pairing = {"paired": False} if is_difference else {}
            found, run, note = [(Estimate(None, reason=running.fault), pairing)] * len(measures), NOT_RUN, None
        for name, reference, (estimate, pairing) in zip(defined, exact, found, strict=True):
            rows[name] = row(name, reference, estimate, **pairing, **run)
        result = {"rows": for_json([rows[name] for name in self.measures]), "note": note, "cuts": cuts}
        return result | ({"try_again": True} if solving.may_pass or running.may_pass else {})
