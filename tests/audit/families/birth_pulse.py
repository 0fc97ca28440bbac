from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import doubled_period, reversed_states, split_pulses, unit_of_time

SATURATING = Subject(
    "beverton-holt-births",
    {"x": "-d*x"},
    {"b": (0.3, 5), "c": (0.5, 2), "d": (0.3, 1.2), "T": (0.5, 1.5)},
    pulses=at_period(x="x + b*x/(1 + c*x)"),
    let={"s": "exp(-d*T)", "R0": "b*s/(1 - s)", "x0": "(R0 - 1)/(c*s)"},
    rewritings=[doubled_period, split_pulses],
    claims=[
        sharp("attracts()", "R0 > 1", "the map is increasing and concave, with slope s(1 + b) at zero"),
        sharp("extinct(x)", "1 > R0", "the map is increasing and concave, with slope s(1 + b) at zero"),
        value("fixed_point.x", "x0", "births make up for deaths", "R0 > 1", slip="(R0 - 1)/c"),
        value("multiplier(x)", "s*(1 + b)", "the slope at zero", slip="s*b"),
        attained("liminf(x)", ">=", "s*x0", "the orbit attracts, and is lowest before the births", "R0 > 1"),
        true("bounded()", "a pulse adds less than b/c"),
        false("permanent()", "too few may survive to breed", "b > d*T", fails_where="R0 < 1"),
    ],
)

OVERCOMPENSATING = Subject(
    "ricker-births",
    {"x": "-d*x"},
    {"b": (1.2, 30), "d": (0.3, 1), "T": (0.5, 1.5)},
    pulses=at_period(x="b*x*exp(-x)"),
    let={"s": "exp(-d*T)", "growth": "log(b) - d*T"},
    rewritings=[unit_of_time],
    claims=[
        sharp("permanent()", "b*s > 1", "s x follows Ricker's map"),
        sharp("stable()", "2 > growth", "Ricker's map flips at 2", "growth > 0"),
        sharp("attracts()", "2 > growth", "in Ricker's map local stability is global", "growth > 0"),
        value("fixed_point.x", "growth/s", "b s exp(-s x) = 1", "growth > 0", slip="growth"),
        value("multiplier.x", "1 - growth", "the slope of Ricker's map", "growth > 0", slip="growth - 1"),
        true("limsup(x) <= b*exp(-1)", "the top of the hump"),
        false("limsup(x) <= growth/s", "cycles overshoot the fixed point", "growth > 0", fails_where="growth > 2"),
    ],
)

STAGED = Subject(
    "two-stage-births",
    {"J": "-(d + m)*J", "A": "m*J - d*A"},
    {"b": (0.4, 6), "d": (0.3, 1), "m": (0.4, 2), "T": (0.5, 1.5)},
    pulses=at_period(J="J + b*A/(1 + A)"),
    let={"s": "exp(-d*T)", "q": "exp(-(d + m)*T)", "R0": "b*(s - q)/((1 - s)*(1 - q))"},
    rewritings=[reversed_states],
    claims=[
        sharp("permanent()", "R0 > 1", "the map is monotone and concave; R0 counts an adult's adult offspring"),
        sharp("extinct(J, A)", "1 > R0", "the map is monotone and concave; R0 counts an adult's adult offspring"),
        value("fixed_point.A", "R0 - 1", "R0/(1 + A) = 1", "R0 > 1"),
        value("fixed_point.J", "(1 - s)*(R0 - 1)/(s - q)", "recruits make up for deaths of adults", "R0 > 1"),
        true("attracts()", "the map is monotone and concave", "R0 > 1"),
        true("limsup(J + A) <= b/(1 - s)", "the total decays at rate d, and a pulse adds less than b"),
    ],
)

SUBJECTS = [SATURATING, OVERCOMPENSATING, STAGED]
