"""What Masuyama and Takine 2003 say of their examples in Section VI, tested on the computed values."""

from collections.abc import Iterator, Mapping

import numpy as np

from experiments.papers import Claim

P, I, N = range(3)
GD, GI = range(2)


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.4g}" for value in values)


def on_efficiency(savings: np.ndarray, shares: np.ndarray) -> Iterator[Claim]:
    """`savings` holds B over A for g > 1, if any were computed, and `shares` the percentages of Table 2."""
    if len(savings):
        orders = np.log10(savings)
        yield Claim(
            "With unbounded batches the algorithm computes about three orders of magnitude fewer matrices.",
            round(orders.mean()) == 3 and abs(orders - 3).max() < 1,
            f"It saves from {orders.min():.1f} to {orders.max():.1f} orders, and {orders.mean():.1f} on average.",
        )
    few = (shares < 5).sum()
    yield Claim(
        "In most cases a few percent of the matrices are stored at once.",
        2 * few > len(shares),
        f"The share is below 5% in {few} of {len(shares)} cases.",
    )


def on_joint_laws(joint: np.ndarray) -> Iterator[Claim]:
    """`joint` holds p(n₁, n₂)e of Case P with g = 1, for GD and for GI."""
    yield Claim(
        "The joint laws of Cases (P, GD) and (P, GI) differ.",
        not np.allclose(joint[GD], joint[GI]),
        f"p(1, 0)e is {listed(joint[:, 1, 0])}.",
    )
    gap, last = abs(joint[GI] - joint[GI].T).max(), joint.shape[1] - 1
    yield Claim("In Case (P, GI), p(n₁, n₂)e = p(n₂, n₁)e.", gap < 1e-9, f"To {gap:.0e}, for counts up to {last}.")
    gap = abs(np.diag(joint[GD] - joint[GI])).max()
    yield Claim("p(n, n)e is the same in both cases, for each n.", gap < 1e-9, f"To {gap:.0e}, for n up to {last}.")


def on_tails(tails: np.ndarray) -> Iterator[Claim]:
    """`tails` holds P(N > n) for g = 1, by arrivals, service and n."""
    gap, last = abs(tails[P, GD] - tails[P, GI]).max(), tails.shape[-1] - 1
    yield Claim(
        "The total has the same law in Cases (P, GD) and (P, GI).", gap < 1e-9, f"The tails agree to {gap:.0e}."
    )
    ratios = tails[[I, N], GD] / tails[[I, N], GI]
    yield Claim(
        "In Cases I and N, service times that depend on the class give the total a longer tail.",
        (ratios[:, last // 2 :] > 1).all() and (np.diff(ratios[:, last // 2 :]) > 0).all(),
        f"P(N > {last}) is {ratios[0, -1]:.3g} and {ratios[1, -1]:.3g} times as large as under GI. The ratios grow.",
    )


def on_work(rates: Mapping[str, np.ndarray], printed: Mapping[str, tuple[float, float]]) -> Iterator[Claim]:
    """`rates` holds the work that arrives in a unit of time in each phase of Case N, by service."""
    for service, (first, second) in printed.items():
        yield Claim(
            f"In Case (N, {service}), work arrives at the rates {first} and {second} in the two phases.",
            np.allclose(rates[service], [first, second]),
            f"The rates are {listed(rates[service])}.",
        )


def on_means(means: np.ndarray, example: int) -> Iterator[Claim]:
    """`means` holds E[N] by arrivals, service and g."""
    if example == 2:
        yield Claim(
            "For g = 1, service times that depend on the class lower E[N] in Cases I and N.",
            (means[[I, N], GD, 0] < means[[I, N], GI, 0]).all(),
            f"GD against GI: {listed(means[I, :, 0])} in Case I, and {listed(means[N, :, 0])} in Case N.",
        )
        yield Claim(
            "As g grows, E[N] under GD eventually becomes greater than under GI.",
            (means[:, GD, -1] > means[:, GI, -1]).all(),
            f"At the largest g, in Cases P, I and N: {listed(means[:, GD, -1])} against {listed(means[:, GI, -1])}.",
        )
    steps = np.diff(means)
    yield Claim("E[N] grows with g in all cases.", (steps > 0).all(), f"Each step adds at least {steps.min():.3g}.")
    lead = means[P] - means[[I, N]].max(axis=0)
    yield Claim(
        "For a fixed g, positive correlation of the streams gives a larger E[N], under both GD and GI.",
        (lead > 0).all(),
        f"Case P is above Cases I and N by at least {lead.min():.3g}.",
    )
