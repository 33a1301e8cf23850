"""A point of a sweep as a task for a worker. Whatever goes wrong in it becomes the reason in its rows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from analytic.methods.shared.refusals import ProvedUnstable
from experiments.comparison.references import Reference
from experiments.comparison.verdict import INCONCLUSIVE
from experiments.sweeping.arithmetic import Expression
from experiments.sweeping.judging import Claim, Judge, Outcome
from experiments.sweeping.reading import Reading, customers_in, with_reading
from experiments.sweeping.rows import Row, row
from experiments.sweeping.variants import Variant
from simq.errors import Deadlock, ModelError, NotConverged, Unsupported
from simq.estimation.intervals import Estimate
from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.chain_fingerprint import fingerprint
from simq.parallel.checkpoint import CheckpointError
from simq.parallel.fingerprints import digest
from simq.parallel.station_fingerprint import deep_fingerprint
from simq.parallel.task import Report, Result, own_classes
from simq.running.job_kinds import AnyStage
from simq.running.options import RunOptions
from simq.running.results import for_json


def _not_run(is_difference: bool) -> Row:
    return ({"paired": False} if is_difference else {}) | {"customers": 0, "engine": None}


def empty_row(measure: str, reason: str | None, is_difference: bool) -> Row:
    return row(measure, Reference(None), Estimate(None, reason=reason), **_not_run(is_difference))


@dataclass
class _Attempt:
    fault: str | None = None
    may_pass: bool = False  # as when memory ran out, so that a checkpoint should not keep it
    is_unstable: bool = False  # or sure to end in a deadlock


@contextmanager
def _attempt(what: str) -> Iterator[_Attempt]:
    attempt = _Attempt()
    try:
        yield attempt
    except (CheckpointError, OSError):  # the disk or the cluster has failed, not the point
        raise
    except (ModelError, Unsupported, NotConverged) as error:
        attempt.fault, attempt.is_unstable = str(error), isinstance(error, ProvedUnstable | Deadlock)
    except Exception as error:
        attempt.fault, attempt.may_pass = f"{what} failed: {type(error).__name__}: {error}", True


@dataclass
class _Run:
    """What a simulation adds to a point. With no `estimates`, each row has the `fault` instead."""

    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    columns: Mapping[str, Row] = field(default_factory=dict)
    verdicts: Mapping[str, Outcome] = field(default_factory=dict)
    errors: list[float] | None = None
    note: str | None = None
    length: int | None = None  # by which runs are matched, if that is not their number of customers


@dataclass(frozen=True)
class PointTask:
    """The rows of one variant, or of the second of two minus the first."""

    variants: Sequence[Variant]
    measures: Sequence[str]
    are_asked: bool  # then the run goes on until each is resolved
    options: RunOptions
    exact_only: bool = False
    claims: Mapping[str, Claim] = field(default_factory=dict)
    claimed_rows: int = 0  # in the whole sweep
    goal: str | None = None  # the measure whose errors by batch are wanted too
    shortest: int = 0  # the run does not stop by itself before this length
    size: int = 1

    @property
    def models(self) -> list[Model | Network | Chain]:
        return [variant.model for variant in self.variants]

    @property
    def chains(self) -> list[Chain]:
        return [model for model in self.models if isinstance(model, Chain)]

    @property
    def stations(self) -> list[type]:
        return [each for variant in self.variants for each in own_classes(variant.station)]

    @property
    def functions(self) -> list[Callable[..., Any]]:
        return [each for variant in self.variants if variant.derived for each in variant.derived.functions.values()]

    @cached_property
    def file_name(self) -> str:
        """Only what is in use goes into the digest, so that a plain point keeps its name from release to release."""
        stations = [variant.station for variant in self.variants]
        more = {
            "stations": any(each != self.options.station for each in stations)
            and deep_fingerprint([stations, [model.name for model in self.models]], "the station"),
            "derived": [_derived_fingerprint(variant) for variant in self.variants if variant.derived],
            "claims": self.claims and [self.claims, self.claimed_rows],
            **{key: getattr(self, key) for key in ("exact_only", "goal", "shortest")},
        }
        used = {key: value for key, value in more.items() if value}
        which = digest([[fingerprint(model) for model in self.models], self.measures, *[used] * bool(used)])
        return f"{'difference' if len(self.models) > 1 else 'point'}-{which[:16]}.json"

    def __call__(self, report: Report) -> Result:
        try:
            return with_reading(self.variants, self.measures, partial(self._result, report))
        except CheckpointError:
            raise
        except ModelError as error:
            return self._empty(dict.fromkeys(self.measures, str(error)))

    def _empty(self, reasons: Mapping[str, str | None]) -> Result:
        return {
            "rows": [empty_row(name, reasons[name], len(self.variants) > 1) for name in self.measures],
            "note": None,
        }

    def _result(self, report: Report, reading: Reading) -> Result:
        if not reading.names:
            return self._empty(reading.undefined)
        with _attempt("the solver") as solving:
            exact, cuts = reading.references(with_refusals=self.exact_only)
        if solving.is_unstable:
            return self._empty(dict.fromkeys(reading.names, solving.fault) | reading.undefined)
        if solving.fault:
            exact, cuts = dict.fromkeys(reading.names, Reference(None, reason=solving.fault)), []
        claims = {name: claim for name, claim in self.claims.items() if name in exact}
        known = {name: value for name in claims if (value := exact[name].value) is not None}
        run, unknown = _Run(), {name: claim for name, claim in claims.items() if name not in known}
        with _attempt("the simulation") as running:
            if not self.exact_only:
                run = self._run(reading, unknown, lambda *_: report(0, self.size))
        is_difference = len(self.variants) > 1
        rows = {name: empty_row(name, reason, is_difference) for name, reason in reading.undefined.items()}
        for name in reading.names:
            found = run.estimates.get(name, Estimate(None, reason=running.fault))
            rows[name] = row(name, exact[name], found, **run.columns.get(name, _not_run(is_difference)))
        verdicts = {name: run.verdicts.get(name, (INCONCLUSIVE, None)) for name in unknown}
        verdicts |= {name: claims[name].against_exact(value) for name, value in known.items()}
        result = {"rows": for_json([rows[name] for name in self.measures]), "note": run.note, "cuts": cuts}
        more = {"verdicts": verdicts, "errors": run.errors, "length": run.length}
        more |= {"try_again": solving.may_pass or running.may_pass}
        return result | {key: value for key, value in more.items() if value}

    def _run(self, reading: Reading, claims: Mapping[str, Claim], report: Report) -> _Run:
        jobs = reading.jobs(self.options)
        judge = Judge(claims, self.claimed_rows, reading, jobs[0], report)

        def needs(stage: AnyStage) -> list[str]:
            return ["it was as long as its rivals'"] if stage.customers < self.shortest else judge.needs(stage)

        stages, note = reading.last_stages(jobs, self.are_asked, report, needs)
        length = {"customers": customers_in(stages[-1]), "engine": jobs[-1].engine}
        if len(stages) > 1:
            changes = {name: reading.difference(name, stages) for name in reading.names}
            columns = {name: {"paired": is_paired, **length} for name, (_, is_paired) in changes.items()}
            return _Run({name: found for name, (found, _) in changes.items()}, columns, note=note)
        estimates = reading.estimates(jobs[0], stages[0])
        errors = estimates[self.goal].batch_errors if self.goal in estimates and estimates[self.goal].resolved else None
        columns, verdicts = dict.fromkeys(estimates, length), judge.outcomes(stages[0])
        nominal = None if stages[0].customers == length["customers"] else stages[0].customers
        return _Run(estimates, columns, verdicts, None if errors is None else errors.tolist(), note, nominal)


def _derived_fingerprint(variant: Variant) -> str:
    derived = variant.derived
    assert derived
    functions = [each.text if isinstance(each, Expression) else each for each in derived.functions.values()]
    keywords = [{k: v for k, v in each.items() if v is not variant.model} for each in derived.keywords.values()]
    numbers = {key: derived.setting.number(key) for key in derived.setting.arguments}
    return deep_fingerprint([functions, keywords, numbers], "a derived measure")
