"""The workshop in words and tables of text, for the page and for the exported record."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.elicitation.answers import as_said, read_back
from bayesreserve.elicitation.feedback import prior_weights
from bayesreserve.priors.judgements import figure
from bayesreserve.priors.plain import judgement_from_plain
from bayesreserve.results import Forecast
from bayesreserve.results.canvas import short
from bayesreserve.results.result import as_text

if TYPE_CHECKING:
    from bayesreserve.elicitation.workshop import Workshop


def headline(forecast: Forecast) -> str:
    """State the reserve and its range."""
    low, high = map(short, forecast.quantile([0.05, 0.95]))
    return f"Reserve {figure(forecast.total.mean())}, with a 90% range of {low} to {high}"


def progress(shop: Workshop) -> pd.DataFrame:
    """Show who has answered what, but not how."""
    ticks = {name: ["✓" * (key in shop._minutes.said(name)) for key in shop.questions] for name in shop.experts}
    return pd.DataFrame(ticks, index=[question.subject for question in shop.questions.values()])


def answers(shop: Workshop, key: str) -> pd.DataFrame:
    """Tabulate each expert's latest answer to a question, and the reason for it."""
    why = {entry.who: entry.why or "" for entry in shop.log if entry.kind == "judgement" and entry.question == key}
    rows = {name: (as_said(said, shop.questions[key]), why[name]) for name, said in shop.answers(key).items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Judgement", "Why"]).rename_axis("Expert")


def in_use(shop: Workshop, key: str) -> list[str]:
    """Read back the judgement that the model uses, or give a calibration question's true answer."""
    question = shop.questions[key]
    if question in shop._truths:
        return [f"The true answer is {figure(shop._truths[question])}."]
    agreed = shop._minutes.agreed().get(question)
    return [] if agreed is None else read_back(agreed, question)


def basis(shop: Workshop) -> list[str]:
    """Say which judgements a result rests on."""
    return [
        f"Using for {question.subject}: {as_said(said, question)}." for question, said in shop._minutes.agreed().items()
    ]


def by_origin(forecast: Forecast) -> pd.DataFrame:
    """Tabulate the reserve, and the weight that does not rest on an origin's own claims."""
    table = as_text(forecast.summary()[["latest", "reserve"]]).set_axis(["Paid so far", "Reserve"], axis=1)
    if (weights := prior_weights(forecast)) is not None:
        table["Weight on the prior"] = [*(f"{weight:.0%}" for weight in weights), ""]
    return table


def history(shop: Workshop) -> pd.DataFrame:
    """Tabulate the whole log: who judged what, when and why."""
    rows, seen, revealed = [], set(), False
    for entry in shop.log:
        question, revealed = shop.questions.get(entry.question or ""), revealed or entry.kind == "reveal"
        what = {"expert": "Joined", "reveal": "The answers were revealed"}.get(entry.kind, "")
        if question is not None:
            said = entry.judgement and as_said(judgement_from_plain(entry.judgement), question)
            verb = (
                "Consensus" if entry.kind == "consensus" else "Revised" if (entry.who, question) in seen else "Judged"
            )
            timing = " after the reveal" * (revealed and entry.kind == "judgement")
            what = f"{verb}{timing}, on {question.subject}: {said or 'withdrawn, so the pool is used'}"
            what += f" (chips {', '.join(f'{count:g}' for count in entry.chips['counts'])})" if entry.chips else ""
            seen.add((entry.who, question))
        elif isinstance(entry.weights, dict):
            what = f"Weights: {', '.join(f'{name} {weight:g}' for name, weight in entry.weights.items())}"
        elif entry.weights:
            what = f"Weights: {entry.weights}"
        rows.append((f"{entry.at:%Y-%m-%d %H:%M:%S}", entry.who or "The room", what, entry.why or ""))
    return pd.DataFrame(rows, columns=["When (UTC)", "Who", "What", "Why"]).set_index("When (UTC)")
