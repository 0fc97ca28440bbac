"""The audit's models, each with its claims."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace

from families import FAMILIES
from known import Known
from rewritten_claims import rewritten

from pulsedyn import Model

CLAIMS_OF_A_REWRITING = 8
CLAIMS_OF_A_MODEL_IN_A_SLICE = 6
# A model's own values lie this far along each side of its box. No round share, so that they meet no threshold.
OWN_SHARE = 0.37


@dataclass(frozen=True)
class Paper:
    family: str
    name: str
    tables: Mapping  # the model file, without its claims
    let: Mapping[str, str]
    claims: Mapping[str, Known]  # by id

    def entry(self, claim_id):
        known = self.claims[claim_id]
        keys = {"assume": list(known.assume), "absent": list(known.absent), "let": dict(self.let)}
        keys["search"] = {name: list(ends) for name, ends in known.starts.items()}
        return {"id": claim_id, "claim": known.claim} | {key: given for key, given in keys.items() if given}

    def model(self):
        return Model.from_tables({**self.tables, "claims": list(map(self.entry, self.claims))})


def all_papers(families=FAMILIES):
    return [paper for family in families for subject in FAMILIES[family] for paper in _papers_of(family, subject)]


def seeded_slice(papers, count, seed):
    """`count` claims from few models, since each model must be compiled."""
    generator, chosen = random.Random(seed), []
    each = max(CLAIMS_OF_A_MODEL_IN_A_SLICE, -(-count // len(papers)))
    for paper in generator.sample(papers, len(papers)):
        if size := min(each, count, len(paper.claims)):
            ids = generator.sample(list(paper.claims), size)
            chosen.append(replace(paper, claims={claim_id: paper.claims[claim_id] for claim_id in ids}))
            count -= size
    return chosen


def _papers_of(family, subject):
    model = Model(
        subject.equations,
        {name: round(low + OWN_SHARE * (high - low), 4) for name, (low, high) in subject.box.items()},
        period="T" if "T" in subject.box else None,
        pulses=list(subject.pulses),
        initial=dict.fromkeys(subject.equations, 1) | dict(subject.initial),
    )
    claims = dict(enumerate((known for group in subject.claims for known in group), start=1))

    def paper(name, model, claims):
        tables = model.as_tables() | {"name": name, "search": {key: list(ends) for key, ends in subject.box.items()}}
        return Paper(family, name, tables, subject.let, {f"{name}-{number}": claims[number] for number in claims})

    yield paper(subject.name, model, claims)
    for rewriting in subject.rewritings:
        name, new = f"{subject.name}-{rewriting.__name__.replace('_', '-')}", rewriting(model)
        # Only initial values that are plain numbers are varied by the search.
        plain = new.model.with_values({state: start * new.size for state, start in model.initial.items()})
        carried = {number: rewritten(known, rewriting, model.states, new.size) for number, known in claims.items()}
        yield paper(name, plain, _half_true(carried, random.Random(name)))


def _half_true(claims, generator):
    numbers = []
    for truth in (True, False):
        alike = [number for number, known in claims.items() if known and known.truth == truth]
        numbers += generator.sample(alike, min(len(alike), CLAIMS_OF_A_REWRITING // 2))
    return {number: claims[number] for number in sorted(numbers)}
