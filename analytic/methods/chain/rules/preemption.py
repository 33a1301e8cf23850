"""A waiting customer takes the server of a weaker one, who later resumes in the same phase."""

from analytic.methods.chain.rows import resized, row_of
from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.rules.service import Service
from analytic.methods.chain.state import NONE, Server, State
from simq.model.queue import Model


class Preemption:
    def __init__(self, model: Model, discipline: Discipline, service: Service) -> None:
        self._by_priority, self._discipline, self._service = model.discipline == "priority-resume", discipline, service

    def interrupted(self, state: State) -> tuple[State, Server] | None:
        """The state with the weakest customer put back, and its server. None if the first in line outranks nobody."""
        serving = [run for run, (server, _) in enumerate(state.servers) if server.customers and not server.is_broken]
        if not (state.line and serving):
            return None
        run = serving[-1] if self._by_priority else serving[0]
        key = self._discipline.key
        return self.stopped(state, run) if key(state.line[0][0]) < key(state.servers[run][0].customers[0]) else None

    def stopped(self, state: State, run: int, is_held: bool = False) -> tuple[State, Server]:
        """The state with a customer of this run of servers put back, and its server."""
        server = state.servers[run][0]
        (customer,) = server.customers
        work = server.work if self._service.clock(server).phases > 1 else NONE
        customer = customer._replace(work=work, is_held=is_held)
        line, freed = self._discipline.put_back(state.line, customer), server._replace(customers=(), work=NONE)
        return state._replace(servers=resized(state.servers, run, -1), line=line), freed


def unmarked(state: State) -> State:
    """Under lcfs-resume: nobody is new any longer, unless a repair has kept them from interrupting."""
    if any(server.is_broken and server.customers for server, _ in state.servers):
        return state
    servers = row_of(
        (server._replace(customers=tuple(each._replace(is_new=False) for each in server.customers)), count)
        for server, count in state.servers
    )
    line = row_of((customer._replace(is_new=False), count) for customer, count in state.line)
    return state._replace(servers=servers, line=line)
