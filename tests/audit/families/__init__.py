"""Models with textbook answers. The truth of each claim is model-labelled, from the reason given beside it."""

from families import allee, birth_pulse, chemostat, competition, delayed_logistic, epidemic, predation, pulsed_logistic

FAMILIES = {
    "competition": competition.SUBJECTS,
    "predation": predation.SUBJECTS,
    "epidemic": epidemic.SUBJECTS,
    "chemostat": chemostat.SUBJECTS,
    "allee": allee.SUBJECTS,
    "pulsed-logistic": pulsed_logistic.SUBJECTS,
    "birth-pulse": birth_pulse.SUBJECTS,
    "delayed-logistic": delayed_logistic.SUBJECTS,
}
