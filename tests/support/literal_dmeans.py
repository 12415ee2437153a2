"""Algorithm 1 of Campbell, Kulis and How (2017), as printed and with no thought for speed.

What the paper leaves open: ties go to the oldest cluster; a point of weight w counts w times in equations 10,
13 and 15, and if w > 1 its cluster is not empty without it; new clusters are numbered by their first point.
"""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(eq=False)
class Cluster:
    id: int | None  # None while it is new
    phi: np.ndarray
    w: float = 0.0
    dt: float = 0.0
    gamma: float = 0.0
    theta: np.ndarray | None = None
    n: int = 0


class LiteralDMeans:
    def __init__(self, radius, memory, mobility):
        self.lam, self.memory = radius**2, memory
        if memory == "forever":
            self.q, self.tau = 0.0, mobility - 1
        elif memory > 1:  # equation 16
            self.q, self.tau = self.lam / memory, (memory * (mobility - 1) + 1) / (memory - 1)
        self.old, self.next_id = [], 0

    def update(self, points, weights, elapsed, orders):
        points = np.asarray(points, dtype=float)
        if self.memory != "forever" and self.memory <= 1:
            self.old = []
        for k in self.old:
            k.dt += elapsed
            k.gamma = 1 / (1 / k.w + self.tau * k.dt)  # equation 11
        self.old = [k for k in self.old if self.q * k.dt <= self.lam * (1 + 1e-12)]  # section 4.2.4

        best = None
        for order in orders:  # section 4.2.1
            run = self.descend(points, weights, order)
            if best is None or run[0] < best[0] * (1 - 1e-12):
                best = run
        _, clusters, z = best

        for k in z:
            if k.id is None:
                k.id, self.next_id = self.next_id, self.next_id + 1
        for k in clusters:  # equation 13
            if k.n:
                k.phi, k.w, k.dt = k.theta, k.gamma + weights[[c is k for c in z]].sum(), 0.0
        self.old = sorted(clusters, key=lambda k: k.id)
        return [k.id for k in z]

    def descend(self, y, weights, order):
        clusters, z, before = [replace(k, n=0) for k in self.old], [None] * len(y), None
        while True:
            for i in order:
                z[i] = self.label(y[i], weights[i], z[i], clusters)
            cost = 0.0
            for k in clusters:
                if k.n:
                    mine = np.array([c is k for c in z])
                    k.theta = (k.gamma * k.phi + weights[mine] @ y[mine]) / (k.gamma + weights[mine].sum())  # 15
                    cost += self.lam if k.id is None else self.q * k.dt  # equation 10
                    cost += k.gamma * square(k.theta - k.phi) + weights[mine] @ ((y[mine] - k.theta) ** 2).sum(1)
            if cost == before:
                return cost, clusters, z
            before = cost

    def label(self, y, weight, own, clusters):
        """Equation 14."""
        if own:
            own.n -= 1
        held = own if weight > 1 else None
        costs = []
        for k in clusters:
            if k.n or k is held:
                costs.append(square(y - k.theta))
            elif k.id is not None:
                costs.append(self.q * k.dt + k.gamma / (k.gamma + 1) * square(y - k.phi))
            else:
                costs.append(np.inf)
        choice = int(np.argmin([*costs, self.lam]))
        if choice < len(clusters):
            k = clusters[choice]
        elif own and own.id is None and not own.n:
            k = own  # destroyed and created again
        else:
            clusters.append(k := Cluster(None, y))
        if own and own is not k and own.id is None and not own.n:
            clusters.remove(own)
        if not k.n and not (k is held and choice < len(clusters)):
            k.theta = y if k.id is None else (k.gamma * k.phi + weight * y) / (k.gamma + weight)
        k.n += 1
        return k


def square(vector):
    return float(vector @ vector)
