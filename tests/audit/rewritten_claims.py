"""What a claim says about a rewritten model."""

import re
from dataclasses import replace

from rewritings import closing_compartment, doubled_period, unit_of_population, unit_of_time

# Forms that name states without measuring them, so that no unit applies.
_UNITLESS = (
    r"(?:extinct|permanent|attracts|stable|bounded|positive|multiplier|growth_rate)\([^)]*\)"
    r"|multiplier\.\w+|liminf\([^)]*\) > 0(?![.\d])"
)
# The closing compartment may turn negative, and it shares a block of multipliers with the other states.
_CHANGED_BY_CLOSING = r"(?:permanent|positive|bounded)\(\)|multiplier\."
_CHANGED_BY_DOUBLING = r"(?:map|multiplier)\."


def rewritten(known, rewriting, states, size):
    """The claim with the same truth after the rewriting, or None if there is no plain one.

    `size` is the number of new units of population in an old one.
    """
    if rewriting is unit_of_time:
        return _substituted(known, r"growth_rate\([^)]*\)", r"(unit*\g<0>)")
    if rewriting is unit_of_population:
        return _in_new_units(known, states, size)
    if rewriting is closing_compartment:
        # Chosen starts would change the total.
        return None if known.starts or re.search(_CHANGED_BY_CLOSING, known.claim) else known
    if rewriting is doubled_period:
        if re.search(_CHANGED_BY_DOUBLING, known.claim):
            return None
        return _substituted(known, r"multiplier\([^)]*\)", r"sqrt(\g<0>)")
    return known


def _in_new_units(known, states, size):
    state = f"(?:{'|'.join(states)})"
    amount = rf"initial\({state}\)|\b(?:fixed_point|map)\.{state}\b|\b{state}\b"
    scaled = _substituted(known, f"({_UNITLESS})|{amount}", lambda match: match[1] or f"({match[0]}/unit)")
    return replace(scaled, starts={name: (low * size, high * size) for name, (low, high) in known.starts.items()})


def _substituted(known, pattern, replacement):
    def change(text):
        return re.sub(pattern, replacement, text)

    return replace(
        known,
        claim=change(known.claim),
        assume=tuple(map(change, known.assume)),
        fails_where=change(known.fails_where),
    )
