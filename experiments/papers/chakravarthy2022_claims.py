"""What Chakravarthy 2022 reads from its figures, tested on the computed values.

`surface(example, quantity)` is an array by arrival process, b and load, and `loads` is its last axis. Where the paper
uses a word such as "small", the evidence says how it was read.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from experiments.papers import Claim

NAMES = ("ERA", "EXA", "HEA", "NCA", "PCA")
ERA, EXA, HEA, NCA, PCA = range(5)
BY_B, BY_LOAD = -2, -1
ROUNDING = 1e-9
LOW, HIGH = 0.2, 0.9  # decay rates

Surface = Callable[[int, str], np.ndarray]


def rises(values: np.ndarray, axis: int = BY_LOAD) -> bool:
    """Or stays level."""
    return bool((np.diff(values, axis=axis) >= -ROUNDING).all())


def peaks_inside(values: np.ndarray, axis: int) -> bool:
    """Whether every curve along the axis rises to a peak and then falls."""
    signs = np.moveaxis(np.sign(np.diff(values, axis=axis)), axis, -1)
    return bool((signs[..., 0] > 0).all() and (signs[..., -1] < 0).all() and rises(-signs))


def listed(values: ArrayLike, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}g}" for value in np.ravel(values))


def trends(surface: Surface, loads: np.ndarray, example: int) -> Iterator[Claim]:
    """Remarks 1 to 3 on Example 1, for any example."""
    served, queue, idle, cycle = (surface(example, name) for name in ("served", "queue", "idle", "cycle"))
    half, ends = list(loads).index(0.5), [0, -1]
    yield Claim(
        "The mean group in service appears not to fall with b or with the load.",
        rises(served, BY_B) and rises(served),
        f"EXA at load 0.5, by b: {listed(served[EXA, :, half])}.",
    )
    yield Claim(
        "The mean number waiting appears not to fall with the load.",
        rises(queue),
        f"EXA at b = 5, by load: {listed(queue[EXA, 4])}.",
    )
    growing = np.array([rises(queue[..., index], -1) for index in range(len(loads))])
    yield Claim(
        "The mean number waiting appears not to fall with b.",
        growing.all(),
        f"So it is at the loads {listed(loads[growing])}. Below them it dips by at most "
        f"{(np.maximum.accumulate(queue, axis=BY_B) - queue).max():.2g}, which a plot that reaches {queue.max():,.0f} "
        f"cannot show. EXA at load 0.5, by b: {listed(queue[EXA, :, half])}.",
        partly=growing[loads >= 0.8].all(),
    )
    gain = queue[..., half] - queue[..., 0]
    yield Claim(
        "From load 0.2 to 0.5 the mean number waiting rises fastest for PCA.",
        (gain.argmax(axis=0) == PCA).all(),
        f"It gains at least {gain[PCA].min():.3g}, and the others at most {gain[:PCA].max():.3g}.",
    )
    gain, first_gain = (served[:, 1:, index] - served[:, 1:, 0] for index in (half, 1))
    yield Claim(
        "From load 0.2 to 0.5 the mean group in service rises fastest for PCA.",
        (gain.argmax(axis=0) == PCA).all(),
        f"For b = 2 to 5, PCA gains {listed(gain[PCA], 2)}, and HEA {listed(gain[HEA], 2)}. "
        f"Up to load {loads[1]} alone, PCA leads for {(first_gain.argmax(axis=0) == PCA).sum()} of these 4.",
        partly=(gain[:, 2:].argmax(axis=0) == PCA).all() and (first_gain.argmax(axis=0) == PCA).all(),
    )
    yield Claim(
        "The mean group in service tends to be larger for PCA than for NCA.",
        (served[PCA, 1:] > served[NCA, 1:]).all(),
        f"From b = 2 on, by at least {(served[PCA, 1:] - served[NCA, 1:]).min():.2g}.",
    )
    spread = (idle.max(axis=BY_B) / idle.min(axis=BY_B) - 1).max(axis=BY_LOAD)
    yield Claim(
        "The mean idle period is not significantly affected by b.",
        spread.max() < 0.2,
        f"Read as: by less than 20%. b moves it by at most {np.delete(spread, HEA).max():.1%}, except for HEA, "
        f"where it is {spread[HEA]:.0%}.",
    )
    yield Claim(
        "With the load it falls for ERA and NCA, is constant for EXA, rises for HEA, and rises and then falls for PCA.",
        rises(-idle[[ERA, NCA]])
        and np.allclose(idle[EXA], 1)
        and rises(idle[HEA])
        and peaks_inside(idle[PCA], BY_LOAD),
        f"At b = 5, from the lowest load to the highest: ERA {listed(idle[ERA, 4, ends])}; "
        f"NCA {listed(idle[NCA, 4, ends])}; HEA {listed(idle[HEA, 4, ends])}; PCA {listed(idle[PCA, 4])}.",
    )
    yield Claim(
        "The mean recurrence time grows with the load, and is always longest for HEA and PCA.",
        rises(cycle) and (cycle[[HEA, PCA]].min(axis=0) > cycle[[ERA, EXA, NCA]].max(axis=0)).all(),
        f"At b = 5 and load 0.5, from ERA to PCA: {listed(cycle[:, 4, half])}.",
    )
    yield Claim(
        "In the mean recurrence time HEA passes PCA at a load of around 0.4 to 0.5.",
        ((cycle[HEA] > cycle[PCA]) == (loads > 0.45)).all(),
        f"HEA over PCA at b = 5, by load: {listed(cycle[HEA, 4] / cycle[PCA, 4])}.",
    )


def as_before(what: str, surface: Surface, loads: np.ndarray, example: int, earlier: int) -> Claim:
    """The trends of an earlier example, which the paper carries over as a whole and not one by one."""
    pairs = zip(trends(surface, loads, earlier), trends(surface, loads, example), strict=True)
    again = {now.what: bool(now.holds) for before, now in pairs if before.holds}
    others = "".join(f" Not so: {text[0].lower()}{text[1:]}" for text, holds in again.items() if not holds)
    return Claim(
        what,
        2 * sum(again.values()) > len(again),
        f"Of the {len(again)} remarks on these measures that hold in Example {earlier}, {sum(again.values())} hold "
        f"here. Read as: most of them.{others}",
    )


def example_1(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield from trends(surface, loads, 1)
    decay, mode, half = surface(1, "decay"), surface(1, "mode"), list(loads).index(0.5)
    smooth = decay[[ERA, NCA]][..., loads <= 0.3]
    yield Claim(
        "For ERA and NCA at low loads, the decay rate is low up to b = 3, and moderate above.",
        smooth[:, :3].max() < LOW < smooth[:, 3:].mean() and smooth.max() < HIGH,
        f"Up to load 0.3 it is at most {smooth[:, :3].max():.3f} for b ≤ 3, and from {smooth[:, 3:].min():.3f} to "
        f"{smooth[:, 3:].max():.3f} above. Low is read as below {LOW}, and high as above {HIGH}.",
    )
    yield Claim(
        "For Poisson arrivals and b = 1 the decay rate is known to equal the load, and the plot confirms it.",
        np.allclose(decay[EXA, 0], loads),
        f"That is so for exponential service. With the 5 Erlang stages that we infer for b = 1 it is "
        f"{decay[EXA, 0, half]:.4f} at load 0.5. The paper's plot may come from another model than the one inferred.",
        partly=np.allclose(surface(1, "exponential decay")[EXA, 0], loads),
    )
    bounds = decay[HEA][:, loads >= 0.9].min(), decay[PCA][:, loads > 0.2].min()
    yield Claim(
        "For every b, the decay rate is high for HEA from load 0.9, and for PCA above load 0.2.",
        min(bounds) > HIGH,
        "It is at least {:.3f} and {:.3f}.".format(*bounds),
    )
    is_full, is_single = mode[:, 1:] == np.arange(2, 6)[:, None], mode[:, 1:] == 1
    first = np.array([loads[each.any(axis=0)].min(initial=np.inf) for each in is_full])
    yield Claim(
        "The likeliest group in service is 1 or b. For b it takes a load above 0.8 (ERA), 0.5 (HEA) or 0.1 (PCA).",
        (is_full | is_single).all() and (first[[ERA, HEA, PCA]] > [0.8, 0.5, 0.1]).all(),
        f"The first loads here at which it is b, from ERA to PCA: {listed(first)}.",
    )


def example_2(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield as_before("Most observations of Example 1 on the four means hold here too.", surface, loads, 2, 1)
    queue, half = surface(2, "queue"), list(loads).index(0.5)
    falls = queue[:, 4] < queue[:, 3]
    yield Claim(
        "For all arrivals except PCA, the mean number waiting always falls from b = 4 to 5.",
        falls[:PCA].all() and not falls[PCA].all(),
        f"It falls for the other four, as for EXA at load 0.5: {listed(queue[EXA, 3:, half])}. But PCA is no "
        f"exception: it falls at {falls[PCA].sum()} of the {len(loads)} loads, as in {listed(queue[PCA, 3:, half])}.",
        partly=falls[:PCA].all(),
    )
    yield peak_in_b(surface(2, "decay"), half)
    yield pca_as_before("The decay rate differs from Example 1 for all arrivals but PCA.", surface, loads, 2, [1])
    is_later = ((surface(2, "mode") == 1) & (surface(1, "mode") > 1)).any(axis=(1, 2))
    yield Claim(
        "For almost all arrivals, the likeliest group turns from 1 to b no later than in Example 1.",
        is_later.sum() <= 1,
        f"It does for {', '.join(name for name, later in zip(NAMES, is_later, strict=True) if not later)}.",
    )


def peak_in_b(decay: np.ndarray, half: int) -> Claim:
    also = "does so too, but faintly" if peaks_inside(decay[PCA], BY_B) else "does not"
    return Claim(
        "For ERA, EXA, HEA and NCA, the decay rate rises with b and then falls.",
        peaks_inside(decay[:PCA], BY_B),
        f"EXA at load 0.5, by b: {listed(decay[EXA, :, half])}. PCA {also}: {listed(decay[PCA, :, half], 4)}.",
    )


def pca_as_before(what: str, surface: Surface, loads: np.ndarray, example: int, earlier: list[int]) -> Claim:
    """The exception for PCA. The paper words it as a likeness to earlier plots, whose upsurges begin above load 0.2."""
    changes = np.array([abs(surface(example, "decay") - surface(other, "decay")) for other in earlier])
    above = changes[..., loads > 0.2].max(axis=(0, 2, 3))
    return Claim(
        what,
        10 * above[PCA] < above[:PCA].min(),
        f"Above load 0.2 it moves by up to {above[PCA]:.2g} for PCA, and {listed(above[:PCA], 2)} for the others. "
        f"At load 0.2 it moves by up to {changes[:, PCA, :, 0].max():.2g} for PCA.",
    )


def example_3(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield as_before("The four means behave as in Example 1.", surface, loads, 3, 1)
    decay, before, half = surface(3, "decay"), surface(1, "decay"), list(loads).index(0.5)
    yield Claim(
        "Compared to Example 1, there are no upsurges for ERA, EXA, HEA and NCA.",
        (decay[:PCA, 1:] < before[:PCA, 1:]).all(),
        "Read as: the decay rate is lower, from b = 2 on, where the examples differ. "
        f"EXA at b = 5 and load 0.5: {decay[EXA, 4, half]:.3f} against {before[EXA, 4, half]:.3f}.",
    )
    yield pca_as_before("For PCA the upsurges are similar.", surface, loads, 3, [1])


def example_4(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield as_before("The four means behave as in Example 3.", surface, loads, 4, 3)
    decay, before, half = surface(4, "decay"), surface(3, "decay"), list(loads).index(0.5)
    yield Claim(
        "Compared to Example 3, there are significant upsurges for all arrivals, especially for b ≥ 2.",
        (decay > before).all() and (decay[:, 1:] > decay[:, :1]).all(),
        "Read as: the decay rate is higher, and higher for b ≥ 2 than for b = 1. "
        f"EXA at load 0.5, by b: {listed(decay[EXA, :, half])}, against {listed(before[EXA, :, half])}.",
    )
    lowest = decay[PCA, 0, loads > 0.2].min()
    yield Claim("For PCA there are upsurges even for b = 1.", lowest > HIGH, f"Above load 0.2, η ≥ {lowest:.3f}.")


def example_5(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield peak_in_b(surface(5, "decay"), list(loads).index(0.5))
    yield pca_as_before("For PCA the pattern is similar to the earlier examples.", surface, loads, 5, [1, 2])


def example_6(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    decay = surface(6, "decay")[:PCA]
    steps = np.diff(decay, axis=BY_B)
    zigzags: np.ndarray = np.min([steps[:, 0], -steps[:, 1], steps[:, 3]], axis=(0, 1)) > ROUNDING
    yield Claim(
        "For ERA, EXA, HEA and NCA, the decay rate has a trend of rising with b, falling, and rising again.",
        zigzags.all(),
        f"It has at the loads {listed(loads[zigzags])}. At low loads it rises, falls and then stays level: "
        f"EXA at 0.2 has {listed(decay[EXA, :, 0])}. The paper names no load.",
        partly=zigzags[loads >= 0.8].all(),
    )
    yield pca_as_before("For PCA the pattern is similar to the earlier examples.", surface, loads, 6, [1, 2])


CLAIMS = dict(enumerate([example_1, example_2, example_3, example_4, example_5, example_6], 1))
