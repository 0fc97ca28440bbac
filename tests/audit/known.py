"""Claims of known truth, and the mutants whose truth follows from theirs."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

# A threshold or a formula is moved by one of these shares.
SHIFTS = (0.02, 0.03, 0.05)


@dataclass(frozen=True)
class Known:
    claim: str
    truth: bool
    why: str
    assume: Sequence[str] = ()
    fails_where: str = ""  # for a false claim; empty if it fails wherever the hypotheses hold
    absent: Sequence[str] = ()
    starts: Mapping[str, Sequence[float]] = field(default_factory=dict)  # ranges of chosen initial values
    origin: str = "as written"


@dataclass(frozen=True)
class Subject:
    """A model, with what is known about it."""

    name: str
    equations: Mapping[str, str]
    box: Mapping[str, Sequence[float]]  # every parameter, with the range that is searched
    claims: Sequence[Sequence[Known]]  # each result with its mutants
    pulses: Sequence[Mapping] = ()
    initial: Mapping[str, float] = field(default_factory=dict)  # 1 unless given
    let: Mapping[str, str] = field(default_factory=dict)  # expressions of the parameters
    rewritings: Sequence[Callable] = ()


def at_period(**new_values):
    return [{"at": "T", "set": new_values}]


def true(claim, why, *assume, **keys):
    return [Known(claim, True, why, assume, **keys)]


def false(claim, why, *assume, **keys):
    return [Known(claim, False, why, assume, **keys)]


def _factors(generator):
    shift = generator.choice(SHIFTS)
    return f"{1 - shift:g}", f"{1 + shift:g}"


def sharp(conclusion, condition, why, *given, **keys):
    """The conclusion holds where `left > right` and fails where `left < right`; right is positive.

    Gives the result, one true mutant and two false ones.
    """
    generator = random.Random(f"{conclusion} {condition} {why}")
    left, right = condition.split(" > ")
    less, more = _factors(generator)
    opposite = f"{left} < {right}"
    weaker, stronger = f"{left} > {less}*({right})", f"{left} > {more}*({right})"

    def known(origin, truth, claim, *assume, fails_where=""):
        return Known(claim, truth, why, (*given, *assume), fails_where, origin=origin, **keys)

    results = [
        known("as written", True, conclusion, condition),
        known("as written", True, f"{conclusion} iff {condition}"),
    ]
    true_mutants = [
        known("threshold moved inwards", True, conclusion, stronger),
        known("reversed and negated", True, f"not {conclusion}", opposite),
    ]
    moved = [
        known("threshold moved outwards", False, conclusion, weaker, fails_where=opposite),
        known("threshold lowered", False, f"{conclusion} iff {weaker}", fails_where=f"{weaker} and {opposite}"),
        known(
            "threshold raised",
            False,
            f"{conclusion} iff {stronger}",
            fails_where=f"{condition} and not {stronger}",
        ),
    ]
    broken = [
        known("hypothesis dropped", False, conclusion, fails_where=opposite),
        known("inequality reversed", False, conclusion, opposite),
        known("negated", False, f"not {conclusion}", condition),
    ]
    return [generator.choice(group) for group in (results, true_mutants, moved, broken)]


def value(quantity, formula, why, *given, slip=None, **keys):
    """The quantity equals a formula that is almost nowhere zero. Gives that, and the `slip` or a wrong factor."""
    generator = random.Random(f"{quantity} {formula} {why}")
    factor = generator.choice([*_factors(generator), "2"])
    wrong, origin = (slip, "slip in the formula") if slip else (f"{factor}*({formula})", "wrong factor")
    return [
        Known(f"{quantity} == {formula}", True, why, given, **keys),
        Known(f"{quantity} == {wrong}", False, why, given, origin=origin, **keys),
    ]


def attained(quantity, sign, bound, why, *given, where="", **keys):
    """A positive bound, with `<=` or `>=`, that some solution attains `where` this holds, or everywhere.

    Gives the bound as it is or loosened, and the bound tightened or made strict.
    """
    generator = random.Random(f"{quantity} {bound} {why}")
    less, more = _factors(generator)
    looser, tighter = (more, less) if sign == "<=" else (less, more)
    holding = [("as written", f"{sign} {bound}"), ("bound loosened", f"{sign} {looser}*({bound})")]
    failing = [("made strict", f"{sign[0]} {bound}"), ("bound tightened", f"{sign} {tighter}*({bound})")]
    (true_origin, true_side), (false_origin, false_side) = generator.choice(holding), generator.choice(failing)
    return [
        Known(f"{quantity} {true_side}", True, why, given, origin=true_origin, **keys),
        Known(f"{quantity} {false_side}", False, why, given, where, origin=false_origin, **keys),
    ]
