import numpy as np
import pytest

from analytic import TreeQbd
from simq import ModelError
from simq.model.chains import balanced

both_algorithms = pytest.mark.parametrize("algorithm", ["accelerated", "paper"])


def random_tree(seed, rising=0.3):
    """Blocks of probabilities, with three children whose A1 differ."""
    rng = np.random.default_rng(seed)
    A0 = rng.dirichlet(np.ones(9), 3).reshape(3, 3, 3).transpose(1, 0, 2) * rising * 0.9
    A1, A2 = np.split(rng.dirichlet([1, 1, 1, 3, 3, 3], (3, 3)) * (1 - rising * 0.9), 2, axis=2)
    root, B2 = np.split(rng.dirichlet(np.ones(5), 3) * (1 - rising * 0.9), [3], axis=1)
    B0, B1 = np.split(rng.dirichlet(np.ones(5), 2), [3], axis=1)
    return {"A0": A0, "A1": A1, "A2": A2, "B0": B0, "B1": B1, "B2": B2, "A1_root": root}


def poisson_tree(rates):
    """M[K]/M/1 with service rate 1."""
    total = sum(rates)
    A0, A2 = np.reshape(rates, (-1, 1, 1)), np.ones((len(rates), 1, 1))
    return {"A0": A0, "A1": [[-1 - total]], "A2": A2, "B0": [[total]], "B1": [[-total]], "B2": [[1]]}


@both_algorithms
@pytest.mark.parametrize("seed", range(3))
def test_the_solution_obeys_the_equations_of_section_2(seed, algorithm):
    blocks = random_tree(seed)
    A0, A1, A2, B0, B1, B2, root = blocks.values()

    tree = TreeQbd(**blocks, time="discrete", algorithm=algorithm)

    R, G, node = tree.R, tree.G, tree.node
    assert A0 + R @ A1 + R @ (R @ A2).sum(axis=0) == pytest.approx(R, rel=1e-10)  # (3)
    assert A2 + A1 @ G + (A0 @ G).sum(axis=0) @ G == pytest.approx(G, rel=1e-10)  # (4)
    assert A0 @ np.linalg.inv(np.eye(3) - tree.U) == pytest.approx(R, rel=1e-10)  # (5)
    assert pytest.approx(A0 @ G, rel=1e-10) == R @ A2
    inflow = node(2) @ A0[1] + node(2, 1) @ A1[1] + sum(node(2, 1, k) @ A2[k] for k in range(3))
    assert inflow == pytest.approx(node(2, 1), rel=1e-10)  # (6)
    assert tree.soil @ B1 + node() @ B2 == pytest.approx(tree.soil, rel=1e-10)  # (7)
    assert tree.soil @ B0 + node() @ root + sum(node(k) @ A2[k] for k in range(3)) == pytest.approx(node(), rel=1e-10)
    assert tree.level().pmf(2) == pytest.approx(sum(node(k).sum() for k in range(3)))


@both_algorithms
def test_a_chain_in_continuous_time_has_the_law_of_its_uniformized_chain(algorithm):
    steps = random_tree(4)
    rates = {key: 1e6 * (M - np.eye(M.shape[-1]) if key[1] == "1" else M) for key, M in steps.items()}

    continuous, discrete = TreeQbd(**rates, algorithm=algorithm), TreeQbd(**steps, time="discrete")

    assert continuous.node(0, 2) == pytest.approx(discrete.node(0, 2), rel=1e-10)
    assert continuous.U / 1e6 + np.eye(3) == pytest.approx(discrete.U, rel=1e-10)


@pytest.mark.parametrize("load", [1e-4, 0.8, 0.99999])
def test_poisson_classes_with_one_exponential_law_have_the_product_form(load):
    tree = TreeQbd(**poisson_tree([load / 4, load * 3 / 4]))

    assert tree.decay_rate == pytest.approx(load, rel=1e-13)
    assert tree.node(0, 1, 1) == pytest.approx((1 - load) * load**4 * 9 / 64, rel=1e-9, abs=0)


@both_algorithms
def test_a_transient_chain_has_the_smallest_g_and_no_stationary_law(algorithm):
    tree = TreeQbd(**poisson_tree([0.5, 1.5]), algorithm=algorithm)

    assert tree.G.ravel() == pytest.approx([0.5, 0.5])
    assert not tree.is_stable
    with pytest.raises(ModelError, match="no stationary law"):
        tree.node()


def test_a_chain_without_drift_is_not_stable():
    assert not TreeQbd(**poisson_tree([0.5, 0.5])).is_stable


def test_example_5_2_is_empty_too_often_with_the_columns_of_b0_as_printed():
    D0, D = np.diag([-1.0, -2.0]), np.array([[[0.5, 0.5], [0, 0]], [[0, 0], [2, 0]]])
    rates, eye = np.array([[2.0], [1.0]]), np.eye(2)
    blocks = {
        "A0": [np.kron(Dk, eye) for Dk in D],
        "A1": np.kron(D0, eye) + np.kron(eye, balanced(0 * eye, rates.ravel())),
        "A2": [np.kron(eye, rates * start) for start in eye],
        "B1": D0,
        "B2": np.kron(eye, rates),
    }

    assert TreeQbd(**blocks, B0=sum(map(np.kron, D, eye))).soil.sum() == pytest.approx(0.2)
    assert TreeQbd(**blocks, B0=np.hstack(D)).soil.sum() == pytest.approx(0.2054, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A0": [[[0.2]], [[-0.3]]]}, r"A0\.1: row 1, column 1 is -0\.3"),
        ({"A0": [[0.5]]}, "A0: must be a list of matrices"),
        ({"A0": [[[0.2]], [[0.1, 0.2]]]}, "A0: is ragged"),
        ({"A2": [[[1]]]}, r"A2: has shape \(1, 1, 1\), but must have shape \(2, 1, 1\)"),
        ({"A2": [[[1]], [[2]]]}, r"A1\.1: row 1 of .* sums to 1, but must sum to 0"),
        ({"A1": [[[-1.5]], [[-1.5]]]}, "A1_root: is needed"),
        ({"B2": [[np.nan]]}, "B2: must hold matrices of finite"),
        ({"B1": "soil"}, "B1: must hold matrices of finite"),
        ({"B0": [[0]], "B1": [[0]]}, "B1: the chain never leaves"),
        ({"time": "discrete"}, "must not be negative"),
        ({"time": "discreet"}, "Did you mean 'discrete'"),
        ({"algorithm": "fast"}, "unknown algorithm"),
    ],
)
def test_bad_blocks_are_named(change, message):
    with pytest.raises(ModelError, match=message):
        TreeQbd(**poisson_tree([0.2, 0.3]) | change)


@pytest.mark.parametrize("child", [2, -1, 0.5])
def test_a_node_is_named_by_children_that_exist(child):
    with pytest.raises(ModelError):
        TreeQbd(**poisson_tree([0.2, 0.3])).node(child)
