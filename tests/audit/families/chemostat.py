from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import clipped, reversed_states, split_pulses

MONOD = Subject(
    "monod-chemostat",
    {"S": "D*F - D*S - m*S*x/(Y*(k + S))", "x": "m*S*x/(k + S) - D*x"},
    {"D": (0.2, 1.5), "F": (0.5, 4), "m": (0.6, 2.5), "k": (0.2, 1.5), "Y": (0.3, 0.9)},
    let={"uptake": "m*F/(k + F)", "L": "k*D/(m - D)"},
    rewritings=[clipped],
    claims=[
        sharp("attracts()", "uptake > D", "S + x/Y tends to F, which leaves one equation"),
        sharp("extinct(x)", "D > uptake", "S + x/Y tends to F, which leaves one equation"),
        value("limit(S)", "L", "growth balances dilution", "uptake > D", slip="k*D/(m + D)"),
        value("limit(x)", "Y*(F - L)", "what the substrate lacks is biomass", "uptake > D", slip="(F - L)/Y"),
        value("limit(S + x/Y)", "F", "that sum obeys a linear equation"),
        false("permanent()", "the feed may be too thin", "m > D", fails_where="uptake < D"),
    ],
)

RIVALS = Subject(
    "chemostat-rivals",
    {
        "S": "D*(F - S) - m1*S*x/(k1 + S) - m2*S*y/(k2 + S)",
        "x": "m1*S*x/(k1 + S) - D*x",
        "y": "m2*S*y/(k2 + S) - D*y",
    },
    {"D": (0.3, 0.8), "F": (2, 4), "m1": (1.5, 3), "m2": (1.6, 3.2), "k1": (0.2, 1), "k2": (0.3, 1.2)},
    # The break-even levels, which are below F in the whole box.
    let={"L1": "k1*D/(m1 - D)", "L2": "k2*D/(m2 - D)"},
    rewritings=[reversed_states],
    claims=[
        sharp("attracts(absent = [y])", "L2 > L1", "the lower break-even level wins"),
        sharp("permanent(y)", "L1 > L2", "the lower break-even level wins"),
        value("limit(S)", "L1", "the winner sets the substrate", "L1 < L2", slip="L2"),
        value("growth_rate(y)", "m2*L1/(k2 + L1) - D", "x holds the substrate at L1", slip="m2*F/(k2 + F) - D"),
        true("limit(S + x + y) == F", "that sum obeys a linear equation"),
        false("permanent()", "one substrate supports one species"),
        false("extinct(y)", "the faster grower need not win", "m1 > m2", fails_where="L2 < L1"),
    ],
)

PULSED_FEED = Subject(
    "pulsed-feed",
    {"S": "-D*S - a*S*x", "x": "a*S*x - D*x"},
    {"D": (0.3, 1.2), "a": (0.3, 2), "mu": (0.2, 2), "T": (0.5, 2)},
    pulses=at_period(S="S + mu"),
    let={"supply": "mu/(D*T)"},
    rewritings=[split_pulses],
    claims=[
        sharp("permanent()", "a*supply > D", "S + x tends to an orbit of mean supply, which leaves a logistic"),
        sharp("attracts(absent = [x])", "D > a*supply", "S + x tends to an orbit of mean supply"),
        value("mean(x)", "supply - D/a", "log x returns, so S has mean D/a", "a*supply > D", slip="supply + D/a"),
        attained("limsup(S + x)", "<=", "mu/(1 - exp(-D*T))", "that sum has an affine map"),
        true("attracts()", "a periodic logistic has one attractor", "a*supply > D"),
    ],
)

SUBJECTS = [MONOD, RIVALS, PULSED_FEED]
