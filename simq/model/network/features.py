"""The features of a network: those of its stations, and those of what goes on between them."""

from simq.model.features import Feature, NetworkFeature, present
from simq.model.known_keys import unknown_keys
from simq.model.network.parts import Net


def features_of(network: Net) -> frozenset[str]:
    routing, nodes = network.routing, network.stations.values()
    changes_class = any(
        routing.pairs[route.to].class_name != pair.class_name
        for pair, routes in zip(routing.pairs, routing.routes, strict=True)
        for route in routes
    )
    found: dict[str, object] = {
        NetworkFeature.NETWORK: True,
        NetworkFeature.OPEN: routing.open_pairs,
        NetworkFeature.CLOSED: routing.closed_chains,
        NetworkFeature.HEAD_START: not network.horizon and any(routing.present[each] for each in routing.open_pairs),
        NetworkFeature.CLASS_CHANGE: changes_class,
        NetworkFeature.COPIES: any(node.copies > 1 for node in nodes),
        NetworkFeature.BLOCKING: network.may_be_blocked,
        **{f"dispatch={node.dispatch}": True for node in nodes if node.copies > 1 and node.dispatch != "random"},
        Feature.POPULATION: network.populations,
        Feature.GENERAL_RULE_TIMES: any(each.think.phases is None for each in network.populations.values()),
    }
    return present(found).union(*(queue.features for queue in network.queues.values()), unknown_keys(network))
