"""Trips on a road network, as flows on paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from .parts import entries, filled_groups

LOST_TRIP_MINUTES = 400.0
ROUNDS = 12


@dataclass(frozen=True)
class Network:
    """One-way links. The first nodes are the zones, where trips begin and end."""

    tail: np.ndarray
    head: np.ndarray
    minutes: np.ndarray
    capacity: np.ndarray

    def graph(self, weights: np.ndarray) -> sp.csr_array:
        return sp.csr_array((weights, (self.tail.astype(np.int32), self.head.astype(np.int32))))

    def quickest_paths(self, load: np.ndarray, origin: np.ndarray, end: np.ndarray) -> sp.csc_array:
        """A column of links for each trip, at the Bureau of Public Roads' times for this load."""
        congested = self.minutes * (1 + 0.15 * (load / self.capacity) ** 4) + 1e-9
        _, before = dijkstra(self.graph(congested), indices=range(origin.max() + 1), return_predecessors=True)
        number = self.graph(np.arange(len(load))).toarray()
        trip, node, links, trips = np.arange(len(end)), end, [], []
        while len(trip):
            previous = before[origin[trip], node]
            links.append(number[previous, node])
            trips.append(trip)
            under_way = previous != origin[trip]
            trip, node = trip[under_way], previous[under_way]
        return entries(1, np.concatenate(links), np.concatenate(trips), (len(load), len(end)))


def least_travel_time(network: Network, trips: np.ndarray) -> dict:
    """`trips` is by origin and end. Each pair gets the paths of successive averages, and may lose trips."""
    origin, end = np.nonzero(trips * (1 - np.eye(len(trips))))
    demand, load = trips[origin, end], np.zeros(len(network.tail))
    found = [sp.csc_array((len(load), len(demand)))]  # no path at all
    for done in range(ROUNDS):
        found.append(network.quickest_paths(load, origin, end))
        load += (found[-1] @ demand - load) / (done + 1)
    paths, pair = sp.hstack(found, format="csc"), np.tile(np.arange(len(demand)), len(found))
    fingerprint = np.random.default_rng(0).integers(2**40, size=len(load)) @ paths
    order = np.lexsort((fingerprint, pair))
    distinct = order[np.append(True, (np.diff(pair[order]) != 0) | (np.diff(fingerprint[order]) != 0))]
    A = paths[:, distinct]
    minutes = np.where(distinct < len(demand), LOST_TRIP_MINUTES, network.minutes @ A)
    limits = {"b": network.capacity, **filled_groups(pair[distinct], demand)}
    return {"c": minutes, "A": A, "sense": "min", **limits}
