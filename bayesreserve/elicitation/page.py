"""The workshop's page. Each control calls one method of the workshop, and then everything is redrawn."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
import pandas as pd

from bayesreserve.data import DataError
from bayesreserve.elicitation import tables
from bayesreserve.elicitation.form import Form, classed, paragraphs, picture
from bayesreserve.results import ConvergenceWarning

if TYPE_CHECKING:
    from bayesreserve.elicitation.workshop import Workshop

JUDGE, DISCUSS, AGREE, RESERVE = STEPS = ("1  Judge alone", "2  Discuss", "3  Agree", "4  See the reserve")


def _html(table: pd.DataFrame, kind: str = "words") -> str:
    with pd.option_context("display.max_colwidth", None):
        return str(table.to_html(classes=kind, border=0, index_names=False))


class Page:
    """The widgets. Callbacks run one at a time, and each blanks the results before it changes anything."""

    def __init__(self, shop: Workshop) -> None:
        self.shop, self._busy = shop, False
        self.step = classed(widgets.ToggleButtons(options=STEPS, value=DISCUSS if shop.revealed else JUDGE), "steps")
        subjects = [(q.subject[0].upper() + q.subject[1:], key) for key, q in shop.questions.items()]
        self.question = classed(widgets.Dropdown(options=subjects, layout={"width": "460px"}), "question")
        self.expert = classed(widgets.Dropdown(), "expert")
        self.name = classed(widgets.Text(placeholder="A new expert's name"), "name")
        self.own, self.consensus = Form("own"), Form("consensus", ("Range", "Quartiles"), with_curve=False)
        self.weights, self.given = widgets.VBox(), dict[str, Any]()
        parts = ("message", "asked", "ticks", "answers", "reasons", "result", "origins", "views", "tornado")
        self.html = html = {name: classed(widgets.HTML(), name) for name in parts}

        def button(label: str, action: Callable[[], str | None], primary: bool = False, redraw: bool = True) -> Any:
            control = widgets.Button(description=label, button_style="primary" if primary else "")
            control.on_click(lambda _: self.act(action, redraw))
            return control

        def columns(left: list[Any], right: list[Any]) -> Any:
            return classed(widgets.HBox([widgets.VBox(left), widgets.VBox(right)]), "columns")

        self.reveal = button("Everyone has answered: reveal", self._reveal)
        who = widgets.HBox([self.expert, self.name, button("Add expert", self._add)])
        agree = widgets.HBox(
            [button("Record consensus", self._agree, True), button("Back to the pool", self._withdraw)]
        )
        consensus = [widgets.HTML("<b>The room's consensus</b>"), self.consensus.widget, agree, self.consensus.feedback]
        choices = [button(f"{kind.capitalize()} weights", self._weigher(kind)) for kind in ("given", "equal", "earned")]
        weights = [
            widgets.HTML("<b>Or pool the experts</b>"),
            self.weights,
            widgets.HBox(choices[: 2 + bool(shop._truths)]),
        ]
        more = [
            button("Compare the experts", self._compare, redraw=False),
            button("Which judgement matters?", self._tornado, redraw=False),
            button("Export the record", self._export, redraw=False),
        ]
        save = button("Save my answer", self._save, True)
        self.panels = {
            JUDGE: columns([who, self.own.widget, save, html["ticks"], self.reveal], [self.own.feedback]),
            DISCUSS: columns([html["answers"]], [html["reasons"]]),
            AGREE: columns([*consensus, *weights], [html["answers"]]),
            RESERVE: widgets.VBox(
                [
                    columns([html["result"], widgets.HBox(more)], [*consensus, html["origins"]]),
                    columns([html["views"]], [html["tornado"]]),
                ]
            ),
        }
        self.body = widgets.VBox()
        style = (files(__package__) / "page.css").read_text(encoding="utf-8")
        heading = widgets.HTML(f"<style>{style}</style><h1>{escape(shop.title)}</h1>")
        bar = widgets.HBox(
            [self.step, self.question], layout={"flex_flow": "row wrap", "justify_content": "space-between"}
        )
        self.widget = classed(widgets.VBox([heading, bar, html["asked"], html["message"], self.body]), "shop")
        self.step.observe(lambda _: self.act(lambda: None), "value")
        for chooser in (self.question, self.expert):
            chooser.observe(lambda _: self.act(self._clear), "value")
        self.act(self._clear)

    def act(self, action: Callable[[], str | None], redraw: bool = True) -> None:
        """Run an action, show its message or its problem, and bring the page up to date."""
        if self._busy:
            return
        self._busy, message = True, self.html["message"]
        message.value = paragraphs(["Working…"], "done")
        if redraw:
            for name in ("result", "origins", "views", "tornado"):
                self.html[name].value = ""
        said = ""
        try:
            for job in (action, self._draw)[: 1 + redraw]:
                try:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", ConvergenceWarning)  # The results themselves say so.
                        warnings.filterwarnings("ignore", "Glyph .* missing from font")
                        said += paragraphs(filter(None, [job()]), "done")
                except DataError as error:
                    said += paragraphs([str(error)], "problem")
        except Exception as error:  # Voilà would show nothing at all.
            said += paragraphs([f"Something went wrong, and the record is safe: {error!r}"], "problem")
            raise
        finally:
            self._busy, message.value = False, said

    def _draw(self) -> None:
        shop, html, key = self.shop, self.html, self.question.value
        shop._reload()
        if list(self.expert.options) != shop.experts:
            chosen, self.expert.options = self.expert.value, shop.experts
            self.expert.value = chosen if chosen in shop.experts else next(iter(shop.experts), None)
        html["asked"].value = f"<h2>{escape(shop.questions[key].text)}</h2>"
        self.reveal.layout.display = "none" if shop.revealed else None
        locked = self.step.value != JUDGE and not shop.revealed
        self.step.value = step = JUDGE if locked else self.step.value
        self.body.children = [self.panels[step]]
        if step == JUDGE:
            seen = shop.data._up_to(shop.data.timeline.latest - 1) if shop._truths and not shop.revealed else shop.data
            evidence = f"<details><summary>Paid so far</summary>{seen.main._repr_html_()}</details>"
            html["ticks"].value = (_html(tables.progress(shop)) if shop.experts else "") + evidence
        elif step == RESERVE:
            self._draw_reserve()
        else:
            self._draw_answers(key)
        if locked:
            shop._open()

    def _draw_answers(self, key: str) -> None:
        shop, html = self.shop, self.html
        self.given = {
            name: widgets.BoundedFloatText(round(100 * w, 1), min=0, max=100) for name, w in shop.weights.items()
        }
        self.weights.children = [widgets.HBox([box, widgets.HTML(escape(name))]) for name, box in self.given.items()]
        if not shop.answers(key) and not shop._minutes.consensus(key):
            html["answers"].value, html["reasons"].value = paragraphs(["Nobody has answered this question."]), ""
            return
        html["answers"].value = picture(shop.plot_answers(key)) + paragraphs(tables.in_use(shop, key))
        hint = paragraphs(["To revise an answer, go back to step 1. The record keeps both."], "small")
        html["reasons"].value = _html(tables.answers(shop, key)) + hint

    def _draw_reserve(self) -> None:
        shop = self.shop
        forecast = shop.forecast()
        problems = paragraphs([*forecast.diagnostics.warning, *shop.conflicts()], "problem")
        basis = paragraphs(tables.basis(shop), "small")
        headline = paragraphs([tables.headline(forecast)], "headline")
        self.html["result"].value = headline + problems + picture(shop.plot()) + basis
        notes = f"<details class='small'><summary>Assumptions</summary>{paragraphs(forecast.notes)}</details>"
        self.html["origins"].value = _html(tables.by_origin(forecast), "") + notes

    def _clear(self) -> None:
        for form in (self.own, self.consensus):
            form.ask(self.shop.questions[self.question.value])

    def _add(self) -> None:
        self.shop.add_expert(self.name.value)
        self.expert.options, self.name.value = self.shop.experts, ""
        self.expert.value = self.shop.experts[-1]
        self._clear()

    def _save(self) -> str:
        expert, key, form = self.expert.value, self.question.value, self.own
        if expert is None:
            raise DataError("Add the expert's name first.")
        if form.method.value == "Chips":
            self.shop.place_chips(expert, key, *form.placed(), why=form.why.value)
        else:
            self.shop.judge(expert, key, form.judgement(), form.why.value)
        self._clear()
        return f"Saved for {expert}{'' if self.shop.revealed else ', and hidden until the reveal'}."

    def _reveal(self) -> None:
        self.shop.reveal()
        self.step.value = DISCUSS

    def _agree(self) -> None:
        self.shop.agree(self.question.value, self.consensus.judgement(), self.consensus.why.value)

    def _withdraw(self) -> None:
        self.shop.agree(self.question.value, None, self.consensus.why.value)
        self._clear()

    def _weigher(self, kind: str) -> Callable[[], None]:
        return lambda: self.shop.weigh(
            {name: box.value for name, box in self.given.items()} if kind == "given" else kind
        )

    def _compare(self) -> None:
        self.html["views"].value = picture(self.shop.plot_views())

    def _tornado(self) -> None:
        self.html["tornado"].value = picture(self.shop.plot_tornado())

    def _export(self) -> str:
        path = self.shop.path.with_suffix(".html")
        self.shop.export(path)
        return f"Written to {path}."
