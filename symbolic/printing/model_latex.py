"""A model as the braced impulsive system of a paper, in the user's own definitions."""

import sympy as sp

from symbolic.model import Model
from symbolic.printing.latex import Style
from symbolic.printing.layout import LINE, equation_lines
from symbolic.reading.parser import parse


def _written(model: Model, text: str) -> sp.Expr:
    return parse(text, model.scope(expand=False))


def _pulse_time(model: Model, at: sp.Expr, written: str) -> str:
    """nT, (n + l)T, or nT + a."""
    style, period = Style(model), sp.S(model.system.period)
    n = sp.Symbol(next(name for name in ("n", "k", "j", "n1", "n_0_") if name not in model.scope().declared))
    share = sp.cancel(at / period)
    if share in (0, 1):
        return style.latex(n * period)
    if period.is_Symbol and not share.has(period):
        return f"({style.latex(n)} + {style.latex(share)}){style.latex(period)}"
    return f"{style.latex(n * period)} + {style.latex(_written(model, written))}"


def system_rows(model: Model) -> list[str]:
    style, tables = Style(model), model.as_tables()
    pulses = zip(model.system.pulses, tables.get("pulses", []), strict=True)
    times = [_pulse_time(model, pulse.at, entry["at"]) for pulse, entry in pulses]
    rows: list[str] = []
    for name, text in tables["equations"].items():
        rows += equation_lines(style.rate(sp.Symbol(name)), _written(model, text), model, LINE - 14 * bool(times))
    if times:
        distinct = list(dict.fromkeys(times))
        rows[0] += r" && t \ne " + (r",\ ".join(distinct) if len(distinct) <= 2 else r"\text{pulse times}")
    for entry, time in zip(tables.get("pulses", []), times, strict=True):
        for name, text in entry["set"].items():
            left = f"{style.symbol(model.states[min(model.indices(name))])}(t^+)"
            first, *rest = equation_lines(left, _written(model, text), model, LINE - 14)
            rows += [f"{first} && t = {time}", *rest]
    return rows


def braced(rows: list[str]) -> str:
    return "\\left\\{\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}\\right."


def system_latex(model: Model) -> str:
    return braced(system_rows(model))


def definition_rows(model: Model) -> list[list[str]]:
    """The rows of each definition that the equations or the pulses use."""
    tables, style = model.as_tables(), Style(model)
    texts = [
        *tables["equations"].values(),
        *(t for pulse in tables.get("pulses", []) for t in [pulse["at"], *pulse["set"].values()]),
    ]
    used: dict[str, sp.Expr] = {}
    for text in texts:
        for symbol in sorted(_written(model, text).free_symbols, key=str):
            if symbol.name in model.definitions and symbol.name not in used:
                texts.append(tables["definitions"][symbol.name])
                used[symbol.name] = _written(model, texts[-1])
    return [equation_lines(style.latex(sp.Symbol(name)), expr, model) for name, expr in used.items()]
