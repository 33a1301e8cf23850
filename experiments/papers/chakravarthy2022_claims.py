"""What Chakravarthy 2022 reads from its figures, tested on the computed values.

`surface(example, quantity)` is an array by arrival process, b and load, and `loads` is its last axis.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from experiments.papers import Claim

ERA, EXA, HEA, NCA, PCA = range(5)
BY_B, BY_LOAD = -2, -1
ROUNDING = 1e-9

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


def growth(surface: Surface, loads: np.ndarray, example: int) -> Iterator[Claim]:
    """The claims that the paper makes for Example 1, and repeats for Example 2."""
    served, queue, idle, cycle = (surface(example, name) for name in ("served", "queue", "idle", "cycle"))
    half, ends = list(loads).index(0.5), [0, -1]
    yield Claim(
        "The mean group in service grows with b and with the load.",
        rises(served, BY_B) and rises(served),
        f"EXA at load 0.5, by b: {listed(served[EXA, :, half])}.",
    )
    yield Claim(
        "The mean number waiting grows with the load.", rises(queue), f"EXA at b = 5, by load: {listed(queue[EXA, 4])}."
    )
    yield Claim(
        "The mean group in service is larger for PCA than for NCA.",
        (served[PCA, 1:] > served[NCA, 1:]).all(),
        f"From b = 2 on, by at least {(served[PCA, 1:] - served[NCA, 1:]).min():.2g}.",
    )
    spread = (idle.max(axis=BY_B) / idle.min(axis=BY_B) - 1).max(axis=BY_LOAD)
    yield Claim(
        "The mean idle period depends little on b.",
        spread.max() < 0.2,
        f"b moves it by at most {np.delete(spread, HEA).max():.1%}, except for HEA, where it is {spread[HEA]:.0%}.",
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
        "The mean recurrence time grows with the load, and is longest for HEA and PCA.",
        rises(cycle) and (cycle[[HEA, PCA]].min(axis=0) > cycle[[ERA, EXA, NCA]].max(axis=0)).all(),
        f"At b = 5 and load 0.5, from ERA to PCA: {listed(cycle[:, 4, half])}.",
    )


def example_1(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield from growth(surface, loads, 1)
    served, queue, cycle, decay, mode = (surface(1, name) for name in ("served", "queue", "cycle", "decay", "mode"))
    half = list(loads).index(0.5)
    growing = [load for index, load in enumerate(loads) if rises(queue[..., index], -1)]
    yield Claim(
        "The mean number waiting grows with b.",
        rises(queue, BY_B),
        f"Only at the loads {listed(growing)}. EXA at load 0.5, by b: {listed(queue[EXA, :, half])}.",
        erratum=True,
    )
    gain = queue[..., half] - queue[..., 0]
    yield Claim(
        "From load 0.2 to 0.5 the mean number waiting gains most for PCA.",
        (gain.argmax(axis=0) == PCA).all(),
        f"It gains at least {gain[PCA].min():.3g}, and the others at most {gain[:PCA].max():.3g}.",
    )
    gain = served[:, 1:, half] - served[:, 1:, 0]
    yield Claim(
        "From load 0.2 to 0.5 the mean group in service gains most for PCA.",
        (gain.argmax(axis=0) == PCA).all(),
        f"For b = 2 to 5, PCA gains {listed(gain[PCA], 2)}, and HEA {listed(gain[HEA], 2)}.",
        erratum=True,
    )
    yield Claim(
        "In the mean recurrence time HEA passes PCA between the loads 0.4 and 0.5.",
        ((cycle[HEA] > cycle[PCA]) == (loads > 0.45)).all(),
        f"HEA over PCA at b = 5, by load: {listed(cycle[HEA, 4] / cycle[PCA, 4])}.",
    )
    yield Claim(
        "For Poisson arrivals and b = 1 the decay rate equals the load.",
        np.allclose(decay[EXA, 0], loads),
        f"That needs exponential service. With 5 Erlang stages it is {decay[EXA, 0, half]:.4f} at load 0.5.",
        erratum=True,
    )
    bounds = (
        decay[[ERA, NCA], :3][..., loads <= 0.3].max(),
        decay[HEA][:, loads >= 0.9].min(),
        decay[PCA][:, loads > 0.2].min(),
    )
    yield Claim(
        "The decay rate is small for ERA and NCA at low loads and b ≤ 3, and large for HEA from load 0.9 and for PCA "
        "above 0.2.",
        bounds[0] < 0.2 and min(bounds[1:]) > 0.9,
        "At most {:.3f} up to load 0.3; at least {:.3f}; and at least {:.3f}.".format(*bounds),
    )
    is_full, is_single = mode[:, 1:] == np.arange(2, 6)[:, None], mode[:, 1:] == 1
    last = [loads[is_single[process].all(axis=0)].max(initial=0) for process in (ERA, HEA, PCA)]
    yield Claim(
        "The likeliest group in service is 1 or b. For b it takes a load above 0.8 (ERA), 0.5 (HEA) or 0.1 (PCA).",
        (is_full | is_single).all()
        and all(is_single[process][:, loads <= bound].all() for process, bound in [(ERA, 0.8), (HEA, 0.5), (PCA, 0.2)]),
        f"It is always 1 or b. The last loads at which it is 1 for every b: {listed(last)}.",
    )


def example_2(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield from growth(surface, loads, 2)
    queue, half = surface(2, "queue"), list(loads).index(0.5)
    falls = queue[:, 4] < queue[:, 3]
    yield Claim(
        "Except for PCA, the mean number waiting falls from b = 4 to 5.",
        falls[:PCA].all(),
        f"EXA at load 0.5: {listed(queue[EXA, 3:, half])}. "
        f"For PCA it falls too, at {falls[PCA].sum()} of the {len(loads)} loads.",
    )
    yield peak_in_b(surface(2, "decay"), half)
    is_later = ((surface(2, "mode") == 1) & (surface(1, "mode") > 1)).any(axis=(1, 2))
    yield Claim(
        "For almost all arrivals, the likeliest group turns from 1 to b no later than in Example 1.",
        not is_later[:PCA].any(),
        f"It does for {(~is_later).sum()} of the 5{': not for PCA' if is_later[PCA] else ''}.",
    )


def peak_in_b(decay: np.ndarray, half: int) -> Claim:
    return Claim(
        "Except for PCA, the decay rate rises with b and then falls.",
        peaks_inside(decay[:PCA], BY_B),
        f"By b at load 0.5: EXA {listed(decay[EXA, :, half])}; and PCA {listed(decay[PCA, :, half], 4)}.",
    )


def example_3(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    decay, before, half = surface(3, "decay"), surface(1, "decay"), list(loads).index(0.5)
    yield Claim(
        "The decay rate is no higher than in Example 1.",
        (decay <= before + ROUNDING).all(),
        f"EXA at b = 5 and load 0.5: {decay[EXA, 4, half]:.3f} against {before[EXA, 4, half]:.3f}.",
    )
    lowest = decay[PCA][:, loads > 0.2].min()
    yield Claim("For PCA it stays high.", lowest > 0.9, f"It is at least {lowest:.3f} from load 0.3.")


def example_4(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    decay, before, half = surface(4, "decay"), surface(3, "decay"), list(loads).index(0.5)
    yield Claim(
        "The decay rate is higher than in Example 3, for all arrivals.",
        (decay > before).all(),
        f"EXA at b = 5 and load 0.5: {decay[EXA, 4, half]:.3f} against {before[EXA, 4, half]:.3f}.",
    )


def example_5(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    yield peak_in_b(surface(5, "decay"), list(loads).index(0.5))


def example_6(surface: Surface, loads: np.ndarray) -> Iterator[Claim]:
    decay = surface(6, "decay")[:PCA]
    steps = np.diff(decay, axis=BY_B)
    zigzags: np.ndarray = np.min([steps[:, 0], -steps[:, 1], steps[:, 3]], axis=(0, 1)) > ROUNDING
    yield Claim(
        "Except for PCA, the decay rate rises with b, falls, and rises again (read as: at high loads).",
        zigzags[loads >= 0.8].all(),
        f"It does at the loads {listed(loads[zigzags])}. At low loads it stays level from b = 3: "
        f"EXA at 0.2 has {listed(decay[EXA, :, 0])}.",
    )


CLAIMS = dict(enumerate([example_1, example_2, example_3, example_4, example_5, example_6], 1))
