"""Every public name, signature and flag is a promise. After adding one, run: python -m tests.test_interface"""

import inspect

import typer

import bayesreserve as br
from bayesreserve.bayesian import BayesianModel, Inputs, Prediction
from bayesreserve.cli import app
from bayesreserve.results import Diagnostics
from bayesreserve.spec import MODELS
from tests.helpers import FIXTURES

PINNED = FIXTURES / "interface.txt"
TIMELINE = ("origins", "ages", "shape", "past", "latest_age", "future")


def arguments(name, function):
    """One line for each argument, with its place if it can be given by position, and its default."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        simple = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else f" = {each.default!r}" if simple else " = ..."
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name}{where}{default})"


def names(name, thing):
    if inspect.ismodule(thing):
        for each in thing.__all__:
            yield from names(f"{name}.{each}", getattr(thing, each))
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield from arguments(name, thing.__init__)
        for each, member in inspect.getmembers(thing):
            if not each.startswith("_"):
                yield from arguments(f"{name}.{each}", member) if callable(member) else [f"{name}.{each}"]
    else:
        yield from arguments(name, thing) if inspect.isfunction(thing) else [name]


def interface():
    lines = {*names("br", br), *(f"--model {name}" for name in MODELS)}
    for kind in (BayesianModel, Inputs, Prediction, Diagnostics):
        lines |= {*names(kind.__name__, kind)}
    timeline = br.datasets.load("raa").timeline
    lines |= {f"Timeline.{name}" for name in TIMELINE if hasattr(timeline, name)}
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-")
        lines |= {f"bayesreserve {name} {flag}".strip() for flag in ("", *flags)}
    return lines


def test_the_interface_is_the_pinned_one():
    pinned, now = set(PINNED.read_text(encoding="utf-8").splitlines()), interface()
    assert sorted(pinned - now) == [], "These were promised, and are gone or changed."
    assert sorted(now - pinned) == [], "These are new. Pin them, or make them private."


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(interface())) + "\n", encoding="utf-8")
