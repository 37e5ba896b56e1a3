"""An example plugin: animals that make shallow and deep dives, and a small exact enumerator."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

import lce_framework as lce
from lce_framework.toolkit import Factories, Floats, Values, matrix


@attrs.frozen
class DeepDiver(lce.MarkovChain):
    """From the surface, a share `deep` of dives is `ratio` times as long as the others."""

    ratio: float = 5.0

    states = (lce.State("up"), lce.State("shallow", "down"), lce.State("deep", "down"))
    parameters = (
        lce.Parameter("gamma", "logit", start=0.7),
        lce.Parameter("tau", dimension="time", start=100, required="Give the mean dive cycle."),
        lce.Parameter("deep", "logit", default=0.2),
    )

    def rates(self, values: Values) -> Floats:
        gamma, tau, deep = np.minimum(values["gamma"], 1 - 1e-9), values["tau"], values["deep"]
        dive = 1 / (gamma * tau)
        rise = (1 - deep + deep * self.ratio) / ((1 - gamma) * tau)
        return matrix(
            [
                [-dive, dive * (1 - deep), dive * deep],
                [rise, -rise, 0],
                [rise / self.ratio, 0, -rise / self.ratio],
            ]
        )


@attrs.frozen
class BusySets:
    """Decides each pair in turn, and merges the ways that leave the same detections busy."""

    def prepare(self, graph: lce.PairGraph) -> lce.PairingSum:
        order = np.lexsort((graph.second, graph.first))
        ends = [{(1, graph.first[pair]), (2, graph.second[pair])} for pair in order]
        last = {end: step for step, pair in enumerate(ends) for end in pair}
        steps, states = [], {frozenset[object](): 0}
        for step, pair in enumerate(ends):
            done, after, moves = {end for end in pair if last[end] == step}, {}, []
            for busy, here in states.items():
                for taken in (0,) if busy & pair else (0, 1):
                    still = (busy | pair if taken else busy) - done
                    moves.append((here, after.setdefault(still, len(after)), taken))
            steps.append((order[step], *np.transpose(moves), len(states), len(after)))
            states = after

        def pairing_sum(log_weights: ArrayLike) -> tuple[float, Floats]:
            weights, forward, backward = np.asarray(log_weights), [np.zeros(1)], np.zeros(1)
            for pair, here, there, taken, _, size in steps:
                forward.append(np.full(size, -np.inf))
                arriving = forward[-2][here] + np.where(taken, weights[pair], 0)
                np.logaddexp.at(forward[-1], there, arriving)
            log_z, probabilities = float(forward.pop()[0]), np.zeros(graph.n_pairs)
            for pair, here, there, taken, size, _ in reversed(steps):
                onward = backward[there] + np.where(taken, weights[pair], 0)
                probabilities[pair] = np.exp(forward.pop()[here] + onward - log_z) @ taken
                backward = np.full(size, -np.inf)
                np.logaddexp.at(backward, here, onward)
            return log_z, probabilities

        return pairing_sum


@lce.hookimpl
def lce_availability_processes() -> Factories:
    return {"deep_diver": DeepDiver}


@lce.hookimpl
def lce_enumerators() -> Factories:
    return {"busy_sets": BusySets}
