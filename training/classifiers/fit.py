"""Fits each learnt classifier, and sets its threshold on patients that it has not seen."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans
from scipy.optimize import minimize
from scipy.special import expit

from monitor.engine.classify import learnt, nearest_neighbour, neural
from monitor.engine.classify.classifier import Kinship, doubt
from monitor.engine.classify.learnt import Weights
from monitor.engine.dsp.jit import Doubles
from training.classifiers.examples import Examples, lessons

SEED = 0
FOLDS = 5
SENSITIVITY = 0.94  # for V in held-out patients, as recorded: it sets the threshold
DECAY = 0.002  # of the network's weights
STEPS = 200

Mask = NDArray[np.bool_]


class Method(NamedTuple):
    """How weights are made from standardised inputs, and how they score one beat."""

    fit: Callable[[Doubles, Mask, np.random.Generator], Weights]
    score: Callable[[Weights, Doubles], float]


class Trained(NamedTuple):
    """Weights from every record, and the percentages that cross-validation gave for V."""

    weights: Weights
    sensitivity: float
    predictivity: float


def _cluster(values: Doubles, ventricular: Mask, rng: np.random.Generator) -> Weights:
    centres = []
    for members in values[~ventricular], values[ventricular]:
        first = rng.choice(members, nearest_neighbour.CLUSTERS, replace=False)
        found = kmeans(members, first, thresh=1e-3)[0]
        centres.append(np.resize(found, first.shape))  # a cluster that emptied has been dropped
    return {"centres": np.array(centres)}


def _descend(values: Doubles, ventricular: Mask, rng: np.random.Generator) -> Weights:
    """Minimise the network's cross-entropy, with a penalty on the squares of its weights.

    The products avoid BLAS, whose rounding depends on its number of threads.
    """
    size = neural.HIDDEN

    def unpack(flat: Doubles) -> Weights:
        return {
            "output_bias": flat[0],
            "output": flat[1 : 1 + size],
            "hidden_bias": flat[1 + size : 1 + 2 * size],
            "hidden": flat[1 + 2 * size :].reshape(learnt.INPUTS, size),
        }

    def cost(flat: Doubles) -> tuple[float, Doubles]:
        weights = unpack(flat)
        activity = neural.hidden(weights, values)
        sums = np.einsum("nj,j->n", activity, weights["output"]) + weights["output_bias"]
        error = (expit(sums) - ventricular) / len(values)
        back = np.outer(error, weights["output"]) * (1 - activity**2)
        by_output = np.einsum("n,nj->j", error, activity)
        by_hidden = np.einsum("ni,nj->ij", values, back)
        slopes = [[error.sum()], by_output, back.sum(axis=0), by_hidden.ravel()]
        penalty = DECAY / 2 * float(flat @ flat)
        return _cross_entropy(sums, ventricular) + penalty, np.concatenate(slopes) + DECAY * flat

    first = rng.normal(0, 0.3, 1 + (2 + learnt.INPUTS) * size)
    return unpack(minimize(cost, first, jac=True, method="L-BFGS-B", options={"maxiter": STEPS}).x)


def _cross_entropy(log_odds: Doubles, ventricular: Mask) -> float:
    return float(np.logaddexp(0, np.where(ventricular, -log_odds, log_odds)).mean())


METHODS = {
    nearest_neighbour.WEIGHTS_FILE.name: Method(_cluster, nearest_neighbour.score),
    neural.WEIGHTS_FILE.name: Method(_descend, neural.score),
}
"""By the name of the file that holds their weights."""


def train(method: Method, views: Sequence[Examples]) -> Trained:
    """Fit a method on the views of at least `FOLDS` records."""
    scores, doubts, ventricular = _held_out(method, views)
    judged = np.isfinite(doubts)
    slope, _ = minimize(
        lambda line: _cross_entropy(line[0] * scores[judged] + line[1], ventricular[judged]), [1, 0]
    ).x
    scores -= doubts / slope
    threshold = np.quantile(scores[ventricular], 1 - SENSITIVITY, method="lower")
    called = scores > threshold
    weights = {**_fit(method, views), "threshold": np.array(threshold), "slope": np.array(slope)}
    return Trained(weights, 100 * called[ventricular].mean(), 100 * ventricular[called].mean())


def _held_out(method: Method, views: Sequence[Examples]) -> tuple[Doubles, Doubles, Mask]:
    """Return each beat's score by weights from other patients, its doubt, and whether it is V."""
    rows = []
    for fold in _folds(views):
        weights = _fit(method, [view for view in views if view.record not in fold])
        for view in views:
            if view.record not in fold or not view.as_recorded:
                continue
            kinship = Kinship()
            for beat, measured, true in zip(view.beats, view.measured, view.classes, strict=True):
                values = learnt.standardised(weights, learnt.inputs(measured))
                score = kinship.blend(beat, method.score(weights, values))
                if true not in ("F", "Q"):
                    rows.append((score, doubt(beat), true == "V"))
    scores, doubts, ventricular = np.array(rows).T
    return scores, doubts, ventricular > 0


def _folds(views: Sequence[Examples]) -> list[list[str]]:
    """Deal the records out by their number of V beats, so that each fold has its share."""
    counts = Counter({v.record: int((v.classes == "V").sum()) for v in views if v.as_recorded})
    records = [record for record, _ in counts.most_common()]
    return [records[first::FOLDS] for first in range(FOLDS)]


def _fit(method: Method, views: Sequence[Examples]) -> Weights:
    rng = np.random.default_rng(SEED)
    inputs, classes = map(np.concatenate, zip(*(lessons(v, rng) for v in views), strict=True))
    scaling = {"mean": inputs.mean(axis=0), "deviation": inputs.std(axis=0)}
    return {**scaling, **method.fit(learnt.standardised(scaling, inputs), classes == "V", rng)}
