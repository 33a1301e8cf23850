"""Other simulators on stations in a row, each with one exponential server, which Poisson arrivals come to.

Each gives the mean time from entry to exit.
"""

import random
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import simpy
from simpy.events import ProcessGenerator

from experiments.benchmarks.simulator_peers import line_program, peer, run_line


class Row(NamedTuple):
    stations: int
    arrival_rate: float
    service_rate: float


def plain_simpy(row: Row, customers: int, seed: int) -> float:
    """A process per customer and a `Resource` per station, as SimPy's manual shows it."""
    random.seed(seed)
    env, times = simpy.Environment(), []
    stations = [simpy.Resource(env) for _ in range(row.stations)]

    def customer() -> ProcessGenerator:
        entered = env.now
        for station in stations:
            with station.request() as turn:
                yield turn
                yield env.timeout(random.expovariate(row.service_rate))
        times.append(env.now - entered)

    def source() -> ProcessGenerator:
        for _ in range(customers):
            yield env.timeout(random.expovariate(row.arrival_rate))
            env.process(customer())

    env.process(source())
    env.run()
    return fmean(times)


def ciw(row: Row, customers: int, seed: int) -> float:
    library, count = peer("ciw"), row.stations
    library.seed(seed)
    network = library.create_network(
        arrival_distributions=[library.dists.Exponential(row.arrival_rate), *[None] * (count - 1)],
        service_distributions=[library.dists.Exponential(row.service_rate) for _ in range(count)],
        routing=[[float(to == origin + 1) for to in range(count)] for origin in range(count)],
        number_of_servers=[1] * count,
    )
    simulation = library.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    visits = (customer.data_records for customer in simulation.nodes[-1].all_individuals)
    return fmean(records[-1].exit_date - records[0].arrival_date for records in visits)


def line_simulator(row: Row) -> Callable[[int, int], float]:
    """LINE's C++ simulator. The length of its run is a number of services, at all stations together."""
    line, program = peer("line_solver"), line_program()
    network = line.Network("row")
    source = line.Source(network, "source")
    queues = [line.Queue(network, f"queue{number}", line.SchedStrategy.FCFS) for number in range(row.stations)]
    sink, customers = line.Sink(network, "sink"), line.OpenClass(network, "customer")
    source.set_arrival(customers, line.Exp(row.arrival_rate))
    for queue in queues:
        queue.set_service(customers, line.Exp(row.service_rate))
    network.link(line.Network.serial_routing(source, *queues, sink))

    def run(customers: int, seed: int) -> float:
        metrics = run_line(program, network, customers * row.stations, seed)
        return float(sum(present for (present,) in metrics["QN"][-row.stations :]) / metrics["TN"][-1][0])

    return run
