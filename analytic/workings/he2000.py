"""He (2000). Servers are labelled and every class has its own phases, where `tree-qbd` counts and shares them."""

from collections.abc import Iterable
from functools import cached_property, reduce
from numbers import Integral
from typing import Any

import numpy as np

from analytic.chains.tree import TreeQbd
from analytic.methods.shared.marked_queue.blocks import Blocks, Mark, Stream
from analytic.methods.shared.stiffness import TOO_SLOW
from analytic.methods.tree_qbd.method import TreeQbdMethod
from analytic.methods.tree_qbd.published import LabelledServers, TreeBlocks, labelled_size_refusal, tree_blocks
from analytic.numerics.iteration import Iteration
from analytic.workings.paper import NOT_IRREDUCIBLE, Entry, Paper, States, one_of, residual
from simq.arrays import Array
from simq.errors import ModelError, Unsupported
from simq.model.queue import Model

Node = int | tuple[int, ...]  # a soil node from -N to -1, or the classes that wait


class He2000(Paper):
    title = "He (2000): the MMAP[K]/PH[K]/N/LCFS queue, as a QBD with a tree structure"
    method, method_name = TreeQbdMethod, "tree-qbd"

    def __init__(self, model: Model, algorithm: str | None) -> None:
        super().__init__(model, algorithm)
        self._stream, self._names = Stream.of(model), model.class_names

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        phases = sum(model.service_of(name).phases or 0 for name in model.class_names)
        if reason := labelled_size_refusal(model.arrivals.phases or 1, phases, model.servers):
            return reason
        return None if model.arrivals.marked_map().stationary.all() else NOT_IRREDUCIBLE

    def _states(self, busy: int) -> States:
        """Eq. (15), with one class and phase for each busy server."""
        sizes = [(name, self.model.service_of(name).phases or 0) for name in self._names]
        labels = [(name, phase + 1) for name, size in sizes for phase in range(size)]
        places = [""] if self.model.servers == 1 else [f" {place + 1}" for place in range(busy)]
        servers = [States((f"class{place}", f"service phase{place}"), list(labels)) for place in places[:busy]]
        return reduce(States.times, servers, States.numbered("arrival phase", len(self._stream.D0)))

    def _soil(self) -> States:
        """The nodes -N, ..., -1 in turn."""
        N = self.model.servers
        if N == 1:
            return self._states(0)
        labels = [(n - N, *label, *["-"] * 2 * (N - 1 - n)) for n in range(N) for label in self._states(n).labels]
        return States(("node", *self._states(N - 1).parts), labels)

    def entries(self) -> list[Entry]:
        N, k = self.model.servers, {"k": one_of("class", self._names)}
        full, arrival = self._states(N), self._states(0)
        square = (full, full)
        blocks, root, soil = ("(11)", "(12)", "(13)") if N == 1 else ("(37)", "(38)", "(39), (40)")

        def of_node(J: Node) -> tuple[States]:
            return (self._states(N + J) if isinstance(J, int) else full,)

        return [
            Entry("D_0", "the moves of the phase without an arrival", "(9)", lambda: self._stream.D0, (arrival,) * 2),
            Entry("D_k", "the moves that bring class k", "(9)", lambda k: self._marks[k].D, (arrival,) * 2, k),
            Entry("rho", "the load of each server", "Sections 3, 6", lambda: self.model.load),
            Entry("A_0(k)", "a customer of class k joins the queue", blocks, lambda k: self._blocks.A0[k], square, k),
            Entry("A_1(k)", "the moves within a node", blocks, lambda _: self._blocks.A1, square, k),
            Entry("A_2(k)", "a service ends, and class k starts", blocks, lambda k: self._blocks.A2[k], square, k),
            Entry("B_0", "from the soil to the root, as corrected", soil,
                  lambda: self._blocks.B0, lambda: (self._soil(), full)),
            Entry("B_1", "within the soil", soil, lambda: self._blocks.B1, lambda: (self._soil(),) * 2),
            Entry("B_2", "from the root to the soil", root, lambda: self._blocks.B2, lambda: (full, self._soil())),
            Entry("tree", "these blocks as an analytic.TreeQbd", "Section 2", lambda: self._tree),
            Entry("R(k)", "the time at child k per unit time at its parent", "(3)",
                  lambda k: self._tree.R[k], square, k),
            Entry("R", "the sum of the R(k)", "(7)", lambda: self._tree.R.sum(axis=0), square),
            Entry("G(k)", "the phase in which child k reaches its parent", "(4)", lambda k: self._tree.G[k], square, k),
            Entry("U(k)", "the rates from child k back to itself, in the subtree", "(5)",
                  lambda k: self._tree.U[k], square, k),
            Entry("pi(J)", "the string J waits; 0 is the root, and -1 is below it", "(7)",
                  self._pi, of_node, {"J": self._node}),
        ]  # fmt: skip

    def iterations(self) -> dict[str, Iteration]:
        return {"R(k)": Iteration(self.algorithm or "accelerated", self._tree.iterations)}

    def residuals(self) -> dict[str, float]:
        """In continuous time the left sides of eqs. (3), (4) and (7) are 0."""
        (A0, A1, A2, B0, B1, B2), tree = self._blocks, self._stationary_tree
        R, G, soil, root = tree.R, tree.G, tree.soil, tree.node()
        returns = (R @ A2).sum(axis=0)
        return {
            "(3)": residual(A0, R @ A1, R @ returns),
            "(4)": residual(A2, A1 @ G, (A0 @ G).sum(axis=0) @ G),
            "(5)": residual(R @ A2, -A0 @ G),
            "(7), at the soil": residual(*(soil[:, None] * B1), root @ B2),
            "(7), at the root": residual(soil @ B0, root @ A1, root @ returns),
        }

    @cached_property
    def _marks(self) -> tuple[Mark, ...]:
        """One for each class, whatever batch names it comes under."""
        stream, of_class = self._stream, {name: self._stream.named(name, of_batches=False) for name in self._names}
        return tuple(
            Mark(name, name, stream.matrix(marks), sum(mark.rate for mark in marks), self.model.service_of(name))
            for name, marks in of_class.items()
        )

    @cached_property
    def _blocks(self) -> TreeBlocks:
        servers = LabelledServers([mark.service.phase_type() for mark in self._marks], self.model.servers)
        return tree_blocks(Blocks(Stream(self._stream.D0, self._marks), tuple(range(len(self._marks))), servers))

    @cached_property
    def _tree(self) -> TreeQbd:
        return TreeQbd(*self._blocks, algorithm=self.algorithm or "accelerated")

    @property
    def _stationary_tree(self) -> TreeQbd:
        """The queue is stable, but from its blocks alone a tree that is nearly critical cannot be told to be."""
        if not self._tree.is_stable:
            raise Unsupported(TOO_SLOW)
        return self._tree

    def _node(self, J: Any) -> Node:
        """Where every class is named by one character, the paper's 121 or "121" stands for three of them."""
        if isinstance(J, Integral) and int(J) <= 0:
            if int(J) < -self.model.servers:
                raise ModelError(f"is {J}, but the lowest node is {-self.model.servers}, the empty system.")
            return int(J) or ()
        if isinstance(J, str) or not isinstance(J, Iterable):
            J = str(J) if all(len(name) == 1 for name in self._names) else [J]
        return tuple(map(one_of("class", self._names), J))

    def _pi(self, J: Node) -> Array:
        if not isinstance(J, int):
            return self._stationary_tree.node(*J)
        sizes = [len(self._states(busy).labels) for busy in range(self.model.servers)]
        return np.split(self._stationary_tree.soil, np.cumsum(sizes)[:-1])[J]
