"""Algorithms 4 and 5, and equations 6 and 25, of the supplement to Straub, Campbell, How and Fisher (2015), as
printed and with no thought for speed. Scores are cosines, and are maximised.

What the paper leaves open is settled as in `literal_dmeans`. Also, less than a step is one transition of
concentration beta / dt, and the best of several orders is the one with the highest objective.
"""

from dataclasses import dataclass, replace
from math import asin, cos, inf, pi, sin

import numpy as np
from numpy.linalg import norm
from scipy.optimize import brentq


def transitions(beta, dt):
    """How many there are in dt steps, and the concentration of each."""
    return (dt, beta) if dt >= 1 else (1, beta / dt) if dt else (0, inf)


def solve(w, beta, dt, length, zeta):
    """theta, phi and eta of equation 25, by bracketing the value that its three products share."""
    count, concentration = transitions(beta, dt)
    strengths = [w, concentration, length]
    least = min(strengths)

    def angles(share, obtuse):
        found = [asin(share * (least / strength)) for strength in strengths]
        if obtuse:
            found[strengths.index(least)] = pi - asin(share)
        return found

    def excess(share, obtuse):
        theta, phi, eta = angles(share, obtuse)
        return theta + count * phi + eta - zeta

    obtuse = excess(1, False) < 0
    return angles(brentq(excess, 0, 1, (obtuse,), xtol=1e-300, maxiter=2000), obtuse)


@dataclass(eq=False)
class Cluster:
    id: int | None  # None while it is new
    m: np.ndarray
    w: float = 0.0
    dt: float = 0.0
    mu: np.ndarray | None = None
    n: int = 0


def transition(k, beta, total):
    """For an old cluster whose points add up to `total`: its centre, its next w, and its score before Q dt."""
    length = norm(total)
    mean = total / length
    towards = k.m - (k.m @ mean) * mean
    theta, phi, eta = solve(k.w, beta, k.dt, length, np.arctan2(norm(towards), k.m @ mean))
    mu = cos(eta) * mean + sin(eta) * towards / norm(towards) if eta else mean  # R(eta)
    count, concentration = transitions(beta, k.dt)
    walk = count * concentration * -2 * sin(phi / 2) ** 2 if count else 0.0
    weight = k.w * cos(theta) + beta * k.dt * cos(phi) + length * cos(eta)
    return mu, weight, walk + k.w * (cos(theta) - 1) + length * cos(eta)


class LiteralVMF:
    def __init__(self, min_similarity, memory, beta):
        self.lam, self.memory, self.beta = min_similarity - 1, memory, beta
        self.q = 0.0 if memory in (0, "forever") else self.lam / memory
        self.old, self.next_id = [], 0

    def update(self, points, weights, elapsed, orders):
        x = np.array(points, dtype=float)
        x /= norm(x, axis=1, keepdims=True)
        for k in self.old:
            k.dt += elapsed
        self.old = [k for k in self.old if self.memory and not self.q * k.dt < self.lam * (1 + 1e-12)]  # line 20

        best = None
        for order in orders:
            run = self.ascend(x, weights, order)
            if best is None or run[0] > best[0] + 1e-10:
                best = run
        _, clusters, z = best

        for k in clusters:
            if k.n:
                total = sum_of(k, x, weights, z)
                k.w = norm(total) if k.id is None else transition(k, self.beta, total)[1]  # line 18
                k.m, k.dt = k.mu, 0.0
        for k in z:
            if k.id is None:
                k.id, self.next_id = self.next_id, self.next_id + 1
        self.old = sorted(clusters, key=lambda k: k.id)
        return [k.id for k in z]

    def ascend(self, x, weights, order):
        """Lines 1 to 14 of algorithm 4."""
        clusters, z = [replace(k, n=0) for k in self.old], [None] * len(x)
        while True:
            before = list(z)
            for i in order:
                z[i] = self.label(x[i], weights[i], z[i], clusters)
            objective = 0.0
            for k in clusters:
                if k.n:
                    total = sum_of(k, x, weights, z)
                    if k.id is None:
                        k.mu, score = total / norm(total), norm(total) + self.lam
                    else:
                        k.mu, _, score = transition(k, self.beta, total)
                    objective += score + self.q * k.dt
            if z == before:
                return objective, clusters, z

    def revival(self, k, x):
        return self.q * k.dt + transition(k, self.beta, x)[2]

    def label(self, x, weight, own, clusters):
        """Algorithm 5 for one point."""
        if own:
            own.n -= 1
        held = own if weight > 1 else None
        scores = [k.mu @ x if k.n or k is held else -inf if k.id is None else self.revival(k, x) for k in clusters]
        choice = int(np.argmax([*scores, self.lam + 1]))
        stays_held = choice < len(clusters) and clusters[choice] is held
        if choice < len(clusters):
            k = clusters[choice]
        elif own and own.id is None and not own.n:
            k = own  # destroyed and created again
        else:
            clusters.append(k := Cluster(None, x))
        if own and own is not k and own.id is None and not own.n:
            clusters.remove(own)
        if not k.n and not stays_held:
            k.mu = x if k.id is None else transition(k, self.beta, weight * x)[0]
        k.n += 1
        return k


def sum_of(k, x, weights, z):
    mine = np.array([c is k for c in z])
    return weights[mine] @ x[mine]


def spherical_kmeans(points, weights, starts):
    """Equation 6. A centre with no points is where it started."""
    x, mu, z = points / norm(points, axis=1, keepdims=True), np.array(starts), None
    while not np.array_equal(z, z := (x @ mu.T).argmax(axis=1)):
        totals = [weights[z == k] @ x[z == k] if k in z else start for k, start in enumerate(starts)]
        mu = totals / norm(totals, axis=1, keepdims=True)
    return z, mu
