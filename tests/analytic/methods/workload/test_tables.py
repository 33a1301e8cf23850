"""The tables of Masuyama and Takine (2003)."""

import numpy as np
import pytest

import analytic
import experiments
from analytic.methods.workload import work_counts
from tests.support.masuyama2003 import case

# Rows are n_2 and columns n_1.
TABLE_3 = {
    "GD": [
        [2.500e-1, 2.472e-2, 8.593e-3, 3.481e-3],
        [6.530e-2, 4.108e-2, 2.193e-2, 1.118e-2],
        [3.249e-2, 3.341e-2, 2.444e-2],
        [1.497e-2, 2.141e-2],
        [6.630e-3],
    ],
    "GI": [
        [2.500e-1, 4.501e-2, 2.054e-2, 9.224e-3],
        [4.501e-2, 4.108e-2, 2.767e-2, 1.629e-2],
        [2.054e-2, 2.767e-2, 2.444e-2],
        [9.224e-3, 1.629e-2],
        [4.073e-3],
    ],
}
MEAN_BATCHES = (1, 2, 3, 4, 5, 10)
TABLES_4_AND_5 = {
    (1, "P", "GD"): (5.8760, 9.9815, 13.9356, 17.8320, 21.7001, 40.8865),
    (1, "P", "GI"): (5.8760, 9.1466, 12.2898, 15.3793, 18.4408, 33.5873),
    (1, "I", "GD"): (4.5417, 8.5777, 12.4865, 16.3524, 20.1987, 39.3295),
    (1, "I", "GI"): (4.0010, 7.1857, 10.2714, 13.3219, 16.3555, 31.4326),
    (1, "N", "GD"): (3.2822, 7.2032, 11.0527, 14.8822, 18.7035, 37.7739),  # 7.2033 is a misprint
    (1, "N", "GI"): (2.2800, 5.2800, 8.2800, 11.2800, 14.2800, 29.2800),
    (2, "P", "GD"): (11.5019, 17.7712, 23.8347, 29.8053, 35.7261, 65.0310),
    (2, "P", "GI"): (11.5019, 15.9366, 20.1933, 24.3657, 28.4904, 48.8117),
    (2, "I", "GD"): (7.1517, 13.3270, 19.3007, 25.2050, 31.0760, 60.2474),
    (2, "I", "GI"): (8.7304, 13.1052, 17.3093, 21.4407, 25.5333, 45.7640),
    (2, "N", "GD"): (3.2168, 9.0326, 14.8425, 20.6497, 26.4551, 55.4705),
    (2, "N", "GI"): (6.0892, 10.3399, 14.4641, 18.5407, 22.5933, 42.7206),
}


@pytest.mark.parametrize(
    ("arrivals", "service", "g", "computed", "straightforward", "stored"),
    [
        ("P", "GD", 1, 1.021e6, 2.453e6, 27225),
        ("I", "GI", 2, 1.859e6, 1.292e9, 47524),
        ("N", "GD", 2, 8.895e5, 2.620e8, 41209),
        ("N", "GI", 10, 3.540e7, 6.442e10, 833571),
    ],
)
def test_work_counts_are_those_of_tables_1_and_2(arrivals, service, g, computed, straightforward, stored):
    work = work_counts(case(1, arrivals, service, g))

    assert (work.computed, work.straightforward) == pytest.approx((computed, straightforward), rel=5e-4)
    assert work.stored == stored
    assert 1e-7 < max(work.A_error, work.v_error, work.Gamma_error) < 1e-6


@pytest.mark.parametrize("method", ["workload", "workload:paper"])
@pytest.mark.parametrize("service", TABLE_3)
def test_joint_law_has_every_digit_of_table_3(service, method):
    joint = analytic.solve(case(1, "P", service, 1), method)["in_system[1,2]"]

    for n_2, row in enumerate(TABLE_3[service]):
        assert [float(f"{value:.3e}") for value in joint.pmf(np.arange(len(row)), n_2)] == row


@pytest.mark.parametrize("row", TABLES_4_AND_5, ids=str)
def test_mean_counts_have_every_digit_of_tables_4_and_5(row):
    means = [analytic.solve(case(*row, g), "workload")["in_system.mean"] for g in MEAN_BATCHES]

    assert means == pytest.approx(TABLES_4_AND_5[row], abs=5e-5)


def test_the_misprinted_entry_of_table_4_is_also_the_mean_of_the_pmf():
    pmf = analytic.solve(case(1, "N", "GD", 2), "workload")["in_system"].pmf(np.arange(256))

    assert pmf @ np.arange(256) == pytest.approx(7.203245448, abs=1e-7)


def test_the_two_services_share_their_diagonal_when_the_classes_come_together():
    n = np.arange(20)
    dependent, independent = (analytic.solve(case(1, "P", s, 1), "workload")["in_system[1,2]"] for s in ("GD", "GI"))

    assert dependent.pmf(n, n) == pytest.approx(independent.pmf(n, n), abs=1e-12)


def test_a_whole_joint_law_says_what_it_leaves_out():
    exact = analytic.solve(case(1, "N", "GD", 2), "workload")
    joint = exact["in_system[1,2]"]

    pmf, left_out = joint.table(1e-6)

    n_1, n_2 = np.indices(pmf.shape)
    tails = [exact[f"in_system[{name}]"].sf(size - 1) for name, size in zip("12", pmf.shape, strict=True)]
    assert max(tails) * 0.99 < left_out < sum(tails) < 1e-6
    assert pmf[:8, :8] == pytest.approx(joint.pmf(n_1[:8, :8], n_2[:8, :8]), abs=1e-9)
    assert (pmf * n_1 * n_2).sum() - (pmf * n_1).sum() * (pmf * n_2).sum() == pytest.approx(joint.cov(), rel=1e-3)


@pytest.mark.parametrize("name", ["1-p-gd-1", "1-p-gi-1", "1-n-gd-2", "1-i-gd-10", "2-n-gi-2"])
def test_bundled_cases_are_the_papers(name):
    example, arrivals, service, g = name.upper().split("-")
    model = experiments.example(f"masuyama2003-example-{name}")

    printed = TABLES_4_AND_5[int(example), arrivals, service][MEAN_BATCHES.index(int(g))]
    assert analytic.solve(model, "workload")["in_system.mean"] == pytest.approx(printed, abs=5e-5)
