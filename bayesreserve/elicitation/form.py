"""The form in which one judgement is typed, with its read-back."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np

from bayesreserve.data import DataError
from bayesreserve.elicitation import plots
from bayesreserve.elicitation.answers import chips, read_back
from bayesreserve.elicitation.questions import Question
from bayesreserve.priors import Judgement, between, quantiles

_BINS = 8
_FIELDS = {
    "Range": ("Surprisingly low (1 in 20)", "Surprisingly high (1 in 20)"),
    "Quartiles": ("1 in 4 that it is lower", "Even bet", "1 in 4 that it is higher"),
    "Chips": ("Lowest bin starts at", "Highest bin ends at"),
}


def classed(widget: Any, *names: str) -> Any:
    """Add CSS classes; text under them is also kept from being typeset as a formula."""
    for name in (*names, "tex2jax_ignore", "mathjax_ignore"):
        widget.add_class(name)
    return widget


def paragraphs(texts: Iterable[str], kind: str = "") -> str:
    """Write text as HTML paragraphs."""
    return "".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts)


def picture(figure: Any) -> str:
    """Embed a figure in HTML."""
    from base64 import b64encode

    alt = escape(figure.get_suptitle())
    return f'<img alt="{alt}" src="data:image/png;base64,{b64encode(figure._repr_png_()).decode()}">'


class Form:
    """A range, quartiles or chips, read back in words and as a curve as soon as they are complete."""

    def __init__(self, name: str, methods: Iterable[str] = tuple(_FIELDS), *, with_curve: bool = True) -> None:
        self._with_curve, self._quiet = with_curve, False
        self.question: Question | None = None
        self.method = widgets.ToggleButtons(options=list(methods))
        self._values = [classed(widgets.Text(continuous_update=False), f"{name}-value-{k}") for k in range(3)]
        self._labels = [widgets.HTML() for _ in self._values]
        self._boxes = [widgets.VBox(pair) for pair in zip(self._labels, self._values, strict=True)]
        self._counts = [widgets.BoundedIntText(0, min=0, max=99, layout={"width": "78px"}) for _ in range(_BINS)]
        self._bins = [widgets.HTML() for _ in self._counts]
        self._chips = classed(
            widgets.HBox([widgets.VBox(pair) for pair in zip(self._bins, self._counts, strict=True)]), "chips"
        )
        self.why = classed(
            widgets.Textarea(placeholder="Why? The reasons go into the record.", rows=2), f"{name}-why", "wide"
        )
        self.feedback = classed(widgets.HTML(), f"{name}-feedback")
        self.widget = widgets.VBox([self.method, classed(widgets.HBox(self._boxes), "values"), self._chips, self.why])
        for each in (self.method, *self._values, *self._counts):
            each.observe(lambda _: self._refresh(), "value")

    def ask(self, question: Question) -> None:
        """Empty the form for a question."""
        self.question, self._quiet = question, True
        for text in (*self._values, self.why):
            text.value = ""
        for count in self._counts:
            count.value = 0
        self._quiet = False
        self._refresh()

    def placed(self) -> tuple[list[float], list[int]]:
        """Return the bins' edges and their chips."""
        low, high = self._numbers()
        return np.linspace(low, high, _BINS + 1).round(12).tolist(), [count.value for count in self._counts]

    def judgement(self) -> Judgement:
        """Return what has been typed, or refuse with what is wrong."""
        if self.method.value == "Chips":
            return chips(*self.placed())
        numbers = self._numbers()
        return between(*numbers) if len(numbers) == 2 else quantiles(dict(zip((0.25, 0.5, 0.75), numbers, strict=True)))

    def _numbers(self) -> list[float]:
        assert self.question is not None
        texts = [each.value for each in self._values[: len(_FIELDS[self.method.value])]]
        if not all(text.strip() for text in texts):
            raise DataError("Fill in every box.")
        numbers = [self.question.parse(text) for text in texts]
        if np.any(np.diff(numbers) <= 0):
            shown = ", ".join(map(self.question.show, numbers))
            raise DataError(f"These cannot all hold: each number must be larger than the one to its left ({shown}).")
        return numbers

    def _refresh(self) -> None:
        if self._quiet or self.question is None:
            return
        question, names, using_chips = self.question, _FIELDS[self.method.value], self.method.value == "Chips"
        for k, (box, label) in enumerate(zip(self._boxes, self._labels, strict=True)):
            box.layout.display = None if k < len(names) else "none"
            label.value = f"{names[k % len(names)]}{question.unit and f', in {question.unit}'}"
        self._chips.layout.display, self.feedback.value = "none", ""
        if not all(each.value.strip() for each in self._values[: len(names)]):
            return
        try:
            if using_chips:
                edges, counts = self.placed()
                for k, label in enumerate(self._bins):
                    stack = "●<br>" * min(counts[k], 12)
                    label.value = f"<b>{stack}</b>{question.show(edges[k])}<br>to {question.show(edges[k + 1])}"
                self._chips.layout.display = None
            judgement = self.judgement()
            words = paragraphs(read_back(judgement, question))
            self.feedback.value = (picture(plots.curves(question, {"": judgement})) if self._with_curve else "") + words
        except DataError as error:
            self.feedback.value = paragraphs([str(error)], "problem")
