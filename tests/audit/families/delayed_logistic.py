from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import clipped, doubled_period, unit_of_time

HUTCHINSON = Subject(
    "hutchinson",
    {"x": "r*x*(1 - x(t - tau)/K)"},
    {"r": (0.5, 2), "K": (0.5, 5), "tau": (0.3, 1.2)},
    rewritings=[unit_of_time],
    claims=[
        sharp("stable()", "pi/2 > r*tau", "the Hopf point of Hutchinson's equation"),
        value("limit(x)", "K", "Wright's 3/2 theorem", "r*tau < 1.5"),
        value("growth_rate(x)", "r", "the delayed term vanishes at zero", slip="r*exp(-r*tau)"),
        true("attracts()", "Wright's 3/2 theorem", "r*tau < 1.5"),
        true("permanent()", "Wright's bounds on the oscillation"),
        true("limsup(x) <= K*exp(r*tau)", "x rises for at most tau after passing K"),
        true("positive()", "the rate is a multiple of x"),
        false("attracts()", "K is unstable past the Hopf point", "r*tau < 2", fails_where="r*tau > pi/2"),
        false("limsup(x) <= K", "the cycle surrounds K", fails_where="r*tau > pi/2"),
        false("extinct(x)", "K is an equilibrium", "r*tau > 1"),
    ],
)

RECRUITMENT = Subject(
    "delayed-recruitment",
    {"x": "b*exp(-g*tau)*x(t - tau) - d*x - c*x^2"},
    {"b": (0.5, 3), "g": (0.1, 0.8), "d": (0.3, 1.5), "c": (0.5, 2), "tau": (0.3, 2)},
    let={"recruits": "b*exp(-g*tau)"},
    rewritings=[clipped],
    claims=[
        sharp("attracts()", "recruits > d", "the feedback is monotone and the rate concave"),
        sharp("extinct(x)", "d > recruits", "the feedback is monotone and the rate concave"),
        value("limit(x)", "(recruits - d)/c", "the only positive equilibrium", "recruits > d", slip="(b - d)/c"),
        attained("limsup(x)", "<=", "(recruits - d)/c", "the equilibrium attracts", "recruits > d"),
        true("bounded()", "crowding outgrows recruitment"),
        false("permanent()", "juveniles die during the delay", "b > d", fails_where="recruits < d"),
    ],
)

CULLED = Subject(
    "culled-hutchinson",
    {"x": "r*x*(1 - x(t - tau)/K)"},
    {"r": (0.3, 1.5), "K": (0.5, 5), "tau": (0.1, 0.7), "p": (0.1, 0.8), "T": (0.7, 1.5)},
    pulses=at_period(x="(1 - p)*x"),
    let={"R0": "(1 - p)*exp(r*T)"},
    rewritings=[doubled_period],
    claims=[
        sharp("permanent()", "R0 > 1", "x is bounded, and R0 is its multiplier at zero"),
        sharp("extinct(x)", "1 > R0", "x grows by at most R0 in a period, and by R0 when rare"),
        value("multiplier(x)", "R0", "the delayed term vanishes at zero", slip="(1 - p)*exp(r*(T - tau))"),
        value("mean(x)", "K*log(R0)/(r*T)", "log x returns after a period; a delay keeps the mean", "R0 > 1"),
        true("limsup(x) <= K*exp(r*tau)", "x rises only while x(t - tau) < K"),
    ],
)

SUBJECTS = [HUTCHINSON, RECRUITMENT, CULLED]
