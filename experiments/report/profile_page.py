"""The report of a fitted profile."""

from experiments.fitting.profile.figure import MOST_DOTS, profile_panels
from experiments.fitting.profile.fit import ProfileFit, step_in_words
from experiments.report.answers import Report
from experiments.report.fit_page import PLACEHOLDER, call_of
from experiments.report.latex import latex_table
from experiments.report.page import number


def profile_report(fit: ProfileFit) -> Report:
    facts, grid = fit.to_dict(), fit.grid
    rows, unit = facts["results"], fit.model.time_unit
    columns = {"from": "clock", "volume": "volume", f"{grid.word}s": "days", "fewest": "fewest", "most": "most"}
    lengths = {"step": grid.step, "period": grid.step * grid.intervals}
    return Report(
        template="profile.html",
        title=fit.model.name or "A fitted profile",
        answer=_answer(fit),
        warnings=[*fit.warnings, *[PLACEHOLDER] * fit.service_is_placeholder],
        notes=[fit.description, *fit.notes],
        model=fit.model,
        call=call_of(fit, {key: f"{length:.15g} {unit}" if unit else length for key, length in lengths.items()}),
        rows=rows,
        json=facts,
        latex=latex_table(list(columns), ([row[key] for key in columns.values()] for row in rows)),
        context={
            "intervals": rows,
            "word": grid.word,
            "tests": fit.dispersion,
            "dots": MOST_DOTS if fit.counts.is_seen.sum() > MOST_DOTS else None,
        },
        figures=profile_panels(grid, fit.counts),
    )


def _answer(fit: ProfileFit) -> str:
    volumes, grid = fit.counts.volumes(), fit.grid
    subject = (
        f"A {grid.word} brings {number(volumes.sum(), 3)} arrivals on average, with a peak of "
        f"{number(volumes.max(), 3)} in the {step_in_words(fit)} from "
        f"{grid.label(fit.counts.opening + int(volumes.argmax()))}"
    )
    if fit.is_overdispersed:
        return f"{subject}, but the {grid.word}s differ more than the model allows for."
    if fit.warnings:
        return f"{subject}, but read the warning below."
    return f"{subject}, and the {grid.word}s differ no more than chance explains."
