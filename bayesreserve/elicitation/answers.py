"""An expert's answer as chips in bins, and any answer read back in words."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayesreserve.data import DataError
from bayesreserve.elicitation.questions import Question
from bayesreserve.priors import Judgement, Pool, quantiles
from bayesreserve.priors.judgements import Quantiles


def chips(edges: Sequence[float], counts: Sequence[int]) -> Judgement:
    """Turn chips placed in bins into a judgement; each chip is an equal share of the chance.

    Parameters
    ----------
    edges
        The bins' boundaries in rising order, one more than there are bins.
    counts
        The number of chips in each bin.

    Examples
    --------
    >>> chips([0.6, 0.7, 0.8, 0.9], [2, 6, 2])
    <20% chance below 0.7, 80% chance below 0.8>
    """
    if len(edges) != len(counts) + 1 or not np.all(np.diff(edges) > 0):
        raise DataError(f"{len(counts)} bins need {len(counts) + 1} edges in rising order.")
    if any(count < 0 or count != int(count) for count in counts):
        raise DataError("Each bin holds a whole number of chips, 0 or more.")
    filled = np.flatnonzero(counts)
    if len(filled) < 3:
        raise DataError("Spread the chips over at least three bins. If you are surer than that, narrow the bins.")
    # Where empty bins lie between two stacks, the step in chance is put midway.
    below = np.cumsum(counts)[filled[:-1]] / sum(counts)
    between = [(edges[k + 1] + edges[following]) / 2 for k, following in pairwise(filled.tolist())]
    return quantiles(dict(zip(below.tolist(), between, strict=True)))


def read_back(judgement: Judgement, question: Question) -> list[str]:
    """Say what the curve fitted to an answer implies, and where it misses what was said.

    Examples
    --------
    >>> import bayesreserve as br
    >>> read_back(br.between(0.62, 0.84), Question("loss_ratio", "the loss ratio", ""))[1]
    'There is a 1 in 20 chance that the loss ratio exceeds 84%, and a 1 in 100 chance that it exceeds 89.1%.'
    """
    curve, show, subject = question.curve(judgement), question.show, question.subject
    if not curve.sd:
        return [f"There is no doubt at all that {subject} is {show(curve.mean)}."]
    lowest, low, median, high, highest = curve.quantile([0.01, 0.05, 0.5, 0.95, 0.99])
    sentences = [
        f"It is an even bet whether {subject} is above or below {show(median)}.",
        f"There is a 1 in 20 chance that {subject} exceeds {show(high)}, and a 1 in 100 chance that it exceeds "
        f"{show(highest)}.",
        f"There is a 1 in 20 chance that it is under {show(low)}, and a 1 in 100 chance that it is under "
        f"{show(lowest)}.",
    ]
    if isinstance(judgement, Quantiles):
        stated, values = np.array(judgement.points).T
        reached = curve.cdf(values)
        if abs(reached - stated)[worst := int(np.abs(reached - stated).argmax())] > 0.01:
            sentences.append(
                f"No smooth curve meets every answer: you put {stated[worst]:.0%} of the chance below "
                f"{show(values[worst])}, and the curve puts {reached[worst]:.0%} there."
            )
    return sentences


def as_said(judgement: Judgement, question: Question) -> str:
    """Repeat an answer briefly, in the question's units."""
    curve = question.curve(judgement)
    if not curve.sd:
        return f"exactly {question.show(curve.mean)}"
    low, median, high = map(question.show, curve.quantile([0.05, 0.5, 0.95]))
    return f"{'pooled, ' * isinstance(judgement, Pool)}about {median}; 90% sure of {low} to {high}"
