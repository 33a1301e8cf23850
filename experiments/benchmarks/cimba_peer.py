"""M/M/1 in Cimba, a compiled process simulator. Its models are classes, so only this file needs it installed."""

import cimba


class OneServerQueue(cimba.Model):
    """A customer is its time of arrival. Only the mean time in the system is kept."""

    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1)
    service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1)
    line: cimba.Store[float]
    served: int = 0
    total_time: float = 0.0
    mean_time: cimba.Output[float]

    @cimba.process
    def bring_customers(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.line.put(cimba.now())

    @cimba.process
    def serve_customers(self) -> None:
        while True:
            arrived = self.line.get()
            cimba.hold(self.service.next())
            self.served += 1
            self.total_time += cimba.now() - arrived

    @cimba.on_end
    def take_the_mean(self) -> None:
        self.mean_time = self.total_time / self.served


def mean_time(rate: float, mean_service: float, customers: int, seed: int) -> float:
    """The run lasts as long as so many customers are expected to take."""
    queue = OneServerQueue()
    queue.gap, queue.service = (cimba.inputs.dist.exponential(mean=mean) for mean in (1 / rate, mean_service))
    results = cimba.Experiment(queue, window=cimba.Window(duration=customers / rate), seed=seed).run(workers=1)
    return float(results[queue].mean_time.values.item())
