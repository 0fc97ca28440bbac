from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import clipped, doubled_period, reversed_states, unit_of_time

LINEAR_RESPONSE = Subject(
    "lotka-volterra-predation",
    {"x": "r*x - r*x^2/K - a*x*y", "y": "c*x*y - d*y"},
    {"r": (0.5, 2), "K": (0.5, 3), "a": (0.5, 2), "c": (0.3, 1.2), "d": (0.3, 1.5)},
    rewritings=[clipped],
    claims=[
        sharp("attracts()", "c*K > d", "Volterra's Lyapunov function"),
        sharp("extinct(y)", "d > c*K", "the prey ends at or below K"),
        value("limit(x)", "d/c", "the predator's isocline", "c*K > d"),
        value("limit(y)", "r*(1 - d/(c*K))/a", "the prey's isocline", "c*K > d", slip="r/a"),
        attained("limsup(x)", "<=", "K", "the prey tends to the smaller of K and d/c", where="c*K < d"),
        true("permanent(x)", "the prey tends to the smaller of K and d/c"),
        false("always(x <= K)", "the prey may start above K", starts={"x": (0.2, 4)}, fails_where="initial(x) > K"),
    ],
)

SATURATING = Subject(
    "rosenzweig-macarthur",
    {"x": "r*x*(1 - x/K) - x*y/(h + x)", "y": "c*x*y/(h + x) - d*y"},
    {"r": (0.5, 2), "K": (0.4, 3.5), "h": (0.6, 1.5), "c": (1, 2), "d": (0.3, 0.7)},
    let={"L": "d*h/(c - d)"},
    rewritings=[unit_of_time],
    claims=[
        sharp("permanent()", "K > L", "the predator breaks even at L"),
        sharp("stable()", "h + 2*L > K", "the Hopf point, at the top of the prey's isocline", "K > L"),
        value("fixed_point.y", "r*(1 - L/K)*(h + L)", "the prey's isocline at L", "K > L"),
        value("growth_rate(y)", "c*K/(h + K) - d", "the prey is at K", slip="c*K/h - d"),
        true("attracts()", "Dulac's criterion rules out cycles", "K > L", "K < h + 2*L"),
        true("attracts(absent = [y])", "the predator declines at any prey up to K", "K < L"),
        false("limit(x) == L", "the paradox of enrichment", "K > L", fails_where="K > h + 2*L"),
    ],
)

RELEASES = Subject(
    "predator-releases",
    {"x": "r*x*(1 - x/K) - a*x*y", "y": "c*x*y - d*y"},
    {"r": (0.5, 2), "K": (1, 3), "a": (0.5, 1.5), "c": (0.1, 0.6), "d": (0.4, 1.2)}
    | {"p": (0.05, 0.5), "mu": (0.1, 1.5), "T": (0.7, 2)},
    pulses=at_period(x="(1 - p)*x", y="y + mu"),
    let={"E": "exp(-d*T)", "control": "a*mu/d - log(1 - p)"},
    rewritings=[doubled_period, reversed_states],
    claims=[
        sharp("attracts(absent = [x])", "control > r*T", "the predator ends above its pest-free orbit"),
        sharp("permanent()", "r*T > control", "the pest invades the only boundary orbit"),
        value("multiplier(x)", "exp(r*T - control)", "the predator's integral is mu/d", slip="exp(r*T - a*mu/d)"),
        value("fixed_point.y", "mu/(1 - E)", "the map is affine", absent=["x"], slip="mu*E/(1 - E)"),
        attained("liminf(y)", ">=", "mu*E/(1 - E)", "the low of the pest-free orbit", where="control > r*T"),
        true("extinct(x)", "releases alone suffice", "a*mu/d > r*T"),
    ],
)

RATIO_DEPENDENT = Subject(
    "ratio-dependent",
    {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "c*x*y/(x + y) - d*y"},
    {"a": (0.2, 0.9), "c": (0.4, 2), "d": (0.3, 1.2)},
    claims=[
        sharp("permanent()", "c > d", "the prey stays above 1 - a, and a rare predator grows at c - d"),
        sharp("extinct(y)", "d > c", "the predator grows at c - d at most, and at that rate when rare"),
        value("fixed_point.x", "1 - a*(1 - d/c)", "x/(x + y) = d/c", "c > d", slip="1 - a*d/c"),
        true("liminf(x) >= 1 - a", "predation per head is below a"),
    ],
)

SUBJECTS = [LINEAR_RESPONSE, SATURATING, RELEASES, RATIO_DEPENDENT]
