"""Small chains whose values are known in closed form."""

import simq


def single_queue(arrival_rate, service_rate=1.0, **more):
    def moves(n):
        yield n + 1, arrival_rate
        if n:
            yield n - 1, service_rate

    return simq.Chain(0, moves, level=int, quantities={"in_system": int}, **more)


def limited_room(arrival_rate, room=6, **more):
    def moves(n):
        yield min(n + 1, room), arrival_rate
        yield max(n - 1, 0), 1.0

    return simq.Chain(0, moves, **{"quantities": {"in_system": int}} | more)


def switch(on=1.0, off=3.0, **more):
    return simq.Chain.from_matrix([[-on, on], [off, -off]], **more)
