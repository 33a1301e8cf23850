"""The objects that each of the five papers defines, under its own letters and in its own order of states."""

from importlib import import_module

from analytic.workings.paper import Paper
from analytic.workings.workings import Workings
from simq.errors import ModelError, unknown
from simq.model.queue import Model

__all__ = ["Workings", "workings_of"]

PAPERS = ("he2012", "masuyama2003", "horvath2016", "chakravarthy2022", "he2000")


def _paper(name: str) -> type[Paper]:
    return getattr(import_module(f"analytic.workings.{name}"), name.capitalize())


def workings_of(name: str, model: Model, method: str | None, options: dict[str, float]) -> Workings:
    """`method` is "NAME:ALGORITHM" as `solve` was given it. It counts only for the paper that the method follows."""
    if name not in PAPERS:
        raise ModelError(unknown("paper", name, PAPERS))
    paper = _paper(name)
    if reason := paper.refusal(model):
        others = [other for other in PAPERS if not _paper(other).refusal(model)]
        advice = f"These papers do: {', '.join(others)}." if others else "Nor does any of the other papers."
        raise paper.method.refused(name, model, reason, advice)
    asked, _, algorithm = (method or "").partition(":")
    if asked != paper.method_name:
        return Workings(paper(model, None))
    return Workings(paper(model, algorithm or None, **options))
