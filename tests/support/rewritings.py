"""Other ways to write the same model."""

from dataclasses import dataclass, replace

import sympy as sp

from pulsedyn import Model
from symbolic.atoms import Delayed, t
from symbolic.system import Pulse


@dataclass(frozen=True)
class Rewritten:
    model: Model
    time: float = 1  # new units of time in an old one
    size: float = 1  # the same for populations
    periods: int = 1  # old periods in a new one


def _built(model, system, initial=None, **more):
    """A model with the parameters of `model` and the equations of `system`."""
    states = system.states
    pulses = [
        {"at": pulse.at, "set": {x: new for x, new in zip(states, pulse.values, strict=True) if new != x}}
        for pulse in system.pulses
    ]
    return Model(
        dict(zip(states, system.rates, strict=True)),
        model.as_tables().get("parameters", {}) | more,
        period=system.period,
        pulses=[pulse for pulse in pulses if pulse["set"]],
        initial=initial or dict(model.initial),
        history={x: past for x, past in zip(states, system.history, strict=True) if past is not None},
    )


def unit_of_time(model, factor=365):
    system, unit = model.system, sp.Symbol("unit")

    def slower(expr):
        return expr.xreplace(
            {t: t / unit} | {term: Delayed(term.args[0], unit * term.args[1]) for term in system.delayed}
        )

    new = replace(
        system,
        rates=tuple(slower(rate) / unit for rate in system.rates),
        pulses=tuple(Pulse(unit * pulse.at, tuple(map(slower, pulse.values))) for pulse in system.pulses),
        period=system.period and unit * system.period,
        history=tuple(past and slower(past) for past in system.history),
    )
    return Rewritten(_built(model, new, unit=factor), time=factor)


def unit_of_population(model, factor=10**6):
    system, unit = model.system, sp.Symbol("unit")

    def larger(expr):
        return unit * expr.xreplace({x: x / unit for x in (*system.states, *system.delayed)})

    new = replace(system.mapped(larger), history=tuple(past and unit * past for past in system.history))
    return Rewritten(_built(model, new, {x: larger(v) for x, v in model.initial.items()}, unit=factor), size=factor)


def closing_compartment(model):
    system, rest = model.system, sp.Symbol("rest")
    new = replace(
        system,
        states=(*system.states, rest),
        rates=(*system.rates, -sum(system.rates)),
        pulses=tuple(Pulse(p.at, (*p.values, rest + sum(system.states) - sum(p.values))) for p in system.pulses),
        history=(*system.history, None),
    )
    return Rewritten(_built(model, new, {**model.initial, rest: 100}))


def clipped(model):
    """max(..., 0) around each gain, and around what a pulse leaves. Each term of a rate must keep one sign."""
    system = model.system

    def clip(rate):
        terms = sp.Add.make_args(sp.expand_mul(rate, deep=False))
        return sp.Add(*(term if term.could_extract_minus_sign() else sp.Max(term, 0) for term in terms))

    pulses = tuple(
        Pulse(
            pulse.at,
            tuple(new if new == x else sp.Max(new, 0) for x, new in zip(system.states, pulse.values, strict=True)),
        )
        for pulse in system.pulses
    )
    return Rewritten(_built(model, replace(system, rates=tuple(map(clip, system.rates)), pulses=pulses)))


def split_pulses(model):
    """Each pulse as two at one time: the first goes too far by a factor, and the second takes that back."""
    system = model.system
    pulses = [
        Pulse(pulse.at, values)
        for pulse in system.pulses
        for values in (tuple(3 * new for new in pulse.values), tuple(x / 3 for x in system.states))
    ]
    return Rewritten(_built(model, replace(system, pulses=tuple(pulses))))


def doubled_period(model):
    system = model.system
    later = tuple(Pulse(pulse.at + system.period, pulse.values) for pulse in system.pulses)
    return Rewritten(_built(model, replace(system, period=2 * system.period, pulses=system.pulses + later)), periods=2)


def reversed_states(model):
    system = model.system
    pulses = tuple(Pulse(pulse.at, pulse.values[::-1]) for pulse in system.pulses)
    new = replace(
        system, states=system.states[::-1], rates=system.rates[::-1], pulses=pulses, history=system.history[::-1]
    )
    return Rewritten(_built(model, new))


REWRITINGS = [
    unit_of_time,
    unit_of_population,
    closing_compartment,
    clipped,
    split_pulses,
    doubled_period,
    reversed_states,
]
