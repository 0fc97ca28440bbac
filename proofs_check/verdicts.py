"""What `verify` finds out about one claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

VerdictName = Literal["proved", "supported", "refuted", "vacuous", "undecided"]


@dataclass(frozen=True)
class Agreement:
    """A claimed limit or formula beside the computed one, at one point."""

    quantity: str
    claimed: str
    computed: str
    digits: int
    at: Mapping[str, float]


@dataclass(frozen=True)
class Coverage:
    """Of the sampled points at which the conclusion holds, how many the hypotheses cover."""

    holds: int
    covered: int

    @property
    def share(self) -> float:
        return self.covered / self.holds


@dataclass(frozen=True)
class Proof:
    method: str  # a few words, such as "an identity"
    conditions: tuple[str, ...]  # what it assumes that the hypotheses and the search box were not shown to imply
    argument: tuple[str, ...]  # a few lines


@dataclass(frozen=True)
class Witness:
    parameters: Mapping[str, float]
    initial: Mapping[str, float]  # empty unless the refutation needs this initial state
    settings: Mapping[str, str]  # what differs from the file, as exact text
    pinned: Mapping[str, str]  # every searched value, as exact text
    reason: str
    command: tuple[str, ...]
    certificate: Mapping[str, Any]
    rigorous: bool


@dataclass(frozen=True)
class Verdict:
    id: str
    verdict: VerdictName
    samples: int  # points that met the hypotheses and were decided
    evidence: str
    statement: str = ""
    note: str = ""
    undecided: Mapping[str, int] = field(default_factory=dict)  # the other points, counted by cause
    witness: Mapping[str, float] | None = None
    initial: Mapping[str, float] | None = None
    reproduce: str | None = None
    inspect: str | None = None
    agreement: Agreement | None = None
    conservativeness: Coverage | None = None
    totals: Mapping[str, float] = field(default_factory=dict)  # conserved ones, at the level that the file gives
    proof: Sequence[str] = ()  # the argument, in a few lines
    rigorous: bool | None = None  # of a refutation: whether it was checked in ball arithmetic, or only at 30 digits
    suspect: Mapping[str, float] | None = None  # a point that seems to break the claim, with no certificate
    certificate: Mapping[str, Any] | None = field(default=None, repr=False)  # as docs/certificates.md describes it
