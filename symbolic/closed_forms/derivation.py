"""Work through one face of a model, or all of them."""

from collections.abc import Sequence
from functools import partial

import sympy as sp

from symbolic.closed_forms.invaders import Invader
from symbolic.closed_forms.ledger import Ledger, MeanValue
from symbolic.closed_forms.means import Resident
from symbolic.closed_forms.periodic import PeriodicResident
from symbolic.closed_forms.pulse_train import add_pulse_train
from symbolic.closed_forms.residents import equilibrium_resident, periodic_resident
from symbolic.closed_forms.setting import NoClosedForm, NoOrbitAtAll, Setting
from symbolic.closed_forms.timeline import Timeline
from symbolic.closed_forms.totals import Levels, Total, with_totals
from symbolic.errors import InputError
from symbolic.faces import Face, all_faces, present, require_face, restricted, starved
from symbolic.linearisation import blocks
from symbolic.model import Model

SECONDS = 30.0


def derive_formulas(
    model: Model,
    face: Face | None = None,
    solve: Sequence[str] = (),
    general: bool = False,
    pulse_count: str | None = None,
    seconds: float = SECONDS,
    mean_value: MeanValue | None = None,
) -> Ledger:
    """The caller has checked that the forcing is periodic and that the pulses lie within the period."""
    if face is not None:
        with model.places.at():
            require_face(model.system, face)
    if pulse_count is not None and ((face is None and len(model.states) > 1) or pulse_count in model.scope().declared):
        raise InputError("a symbolic number of pulses needs `absent`, and a name that the model does not use.")
    model, totals, level_notes = with_totals(model)
    ledger = Ledger(Setting(model, general), seconds, mean_value)
    unknowns = [ledger.setting.signed[sp.Symbol(name)] for name in solve]
    skipped: list[str] = []
    faces: Sequence[Face] | None = [] if face is None else [face]
    if face is None:
        faces = ledger.attempt("the faces", "pulsedyn orbit MODEL", partial(_faces, ledger, skipped))
    for each in faces or ():
        ledger.start_face(each)
        before = dict(ledger.formulas)
        try:
            _derive_face(ledger, totals, unknowns, pulse_count, chosen=face is not None)
        except NoOrbitAtAll as reason:
            ledger.formulas = before if face is None else ledger.formulas
            note = f"There is no orbit with just {model.system.label(each) or 'nothing'} absent: {reason}."
            (skipped if face is None else ledger.notes).append(note)
    if not ledger.formulas and not ledger.notes:
        ledger.notes.append("There is no periodic orbit or equilibrium on which a state is positive.")
    for parameter in unknowns:
        if not any(f".{parameter}" in key for key in ledger.formulas) and not ledger.notes:
            ledger.notes.append(f"No threshold that was derived here depends on {parameter}.")
    ledger.notes += skipped + level_notes
    return ledger


def _faces(ledger: Ledger, skipped: list[str]) -> list[Face]:
    """Those with residents, the solvable ones first so that they get the plain keys."""
    setting, system = ledger.setting, ledger.setting.system
    faces = []
    for face in all_faces(system):
        label = system.label(face)
        if not present(system, face):
            skipped.append(f"Left out: the state with {label} absent. `--absent {label.replace(' ', '')}` derives it.")
        elif lost := starved(system, face):
            skipped.append(f"There is no orbit with just {label} absent: {system.label(lost)} then dies out.")
        else:
            faces.append(face)

    def is_hard(face: Face) -> bool:
        cut, states = restricted(system, face), [system.states[index] for index in present(system, face)]
        if system.period is None:
            return False
        try:
            PeriodicResident(setting, cut, states, Timeline(setting, cut))
        except NoClosedForm:
            return True
        return False

    return sorted(faces, key=is_hard)


def _derive_face(
    ledger: Ledger, totals: list[Total], solve: list[sp.Symbol], pulse_count: str | None, chosen: bool
) -> None:
    """`chosen` says that the user asked for this face."""
    setting, face = ledger.setting, ledger.face
    whole, system = setting.system, restricted(setting.system, face)
    living = present(system, face)
    states = [system.states[index] for index in living]
    timeline = None if whole.period is None else Timeline(setting, whole)
    steady = not any(
        system.rates[index].has(setting.t)
        or any(pulse.values[index] != system.states[index] for pulse in system.pulses)
        for index in living
    )
    levels = Levels(ledger, totals, steady)
    for total in levels.missed:
        reason = f"the conserved total {total.text} cannot have its initial value there"
        if not chosen:
            raise NoOrbitAtAll(reason)
        ledger.notes.append(f"No solution from the initial state comes near this face: {reason}.")
    ledger.standing, ledger.sources = list(levels.assumptions), _sources(ledger, levels)
    kept = [state for state in states if state not in levels.eliminated]
    resident: Resident = {}
    if states and (timeline is None or steady or not kept):
        resident = equilibrium_resident(ledger, levels.at_equilibrium(system), states, solve)
    elif states and timeline is not None:
        resident = periodic_resident(ledger, system.mapped(levels.applied), kept, timeline, solve, levels.eliminated)
    if pulse_count is not None:
        if not isinstance(resident, PeriodicResident):
            raise InputError("a symbolic number of pulses needs a resident whose own pulses have a closed form.")
        work = partial(add_pulse_train, ledger, resident, sp.Symbol(pulse_count, integer=True, positive=True))
        ledger.attempt(f"{pulse_count} pulses", ledger.command("orbit"), work)
        return
    if resident is None and face and timeline:
        ledger.prepare_means()
    invaders = (
        ledger.attempt("the linearisation", ledger.command("orbit"), partial(blocks, whole, face)) if face else ()
    )
    rare = sorted((block for block in invaders or () if block.states[0] in face), key=lambda block: block.states)
    for invader in [Invader(ledger, block, resident, timeline, levels) for block in rare]:
        invader.derive(solve)


def _sources(ledger: Ledger, levels: Levels) -> list[sp.Basic]:
    """All that the residents' formulas come from, as written: a sign may be used and yet cancel from the result."""
    setting = ledger.setting
    written = restricted(setting.model.system, ledger.face)
    living = present(written, ledger.face)
    parts = [written.period or sp.S.One, *(written.rates[index] for index in living)]
    for pulse in written.pulses:
        changes = [pulse.values[index] for index in living if pulse.values[index] != written.states[index]]
        parts += [pulse.at, *changes] if changes else []
    return [*map(setting.own, parts), *levels.eliminated.values()]
