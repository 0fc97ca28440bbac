from known import Subject, attained, false, sharp, true, value
from rewritings import closing_compartment, unit_of_population, unit_of_time

STARTS = {"x": (0.1, 4)}

STRONG = Subject(
    "strong-allee",
    {"x": "r*x*(x/A - 1)*(1 - x/K)"},
    {"r": (0.3, 2), "A": (0.3, 0.9), "K": (2, 5)},
    rewritings=[unit_of_population],
    claims=[
        sharp("extinct(x)", "A > initial(x)", "A parts the basins of 0 and K", starts=STARTS),
        value("limit(x)", "K", "A parts the basins of 0 and K", "initial(x) > A", starts=STARTS),
        value("growth_rate(x)", "-r", "the slope at zero", slip="r"),
        attained("limsup(x)", "<=", "K", "x falls above K, and K is an equilibrium"),
        true("stable(absent = [x])", "the slope at zero is -r"),
        true("not permanent()", "small populations die out"),
        true("always(x > A)", "A is an equilibrium", "initial(x) > A", starts=STARTS),
        false("attracts()", "small populations die out"),
        false("attracts(absent = [x])", "large populations tend to K"),
        false("liminf(x) > 0", "small populations die out"),
    ],
)

HARVESTED = Subject(
    "harvested-allee",
    {"x": "r*x*(x/A - 1)*(1 - x/K) - h*x"},
    {"r": (0.5, 2), "A": (0.5, 1), "K": (2, 4), "h": (0.1, 2)},
    let={"peak": "r*(K - A)^2/(4*A*K)", "upper": "(A + K + sqrt((K - A)^2 - 4*A*K*h/r))/2"},
    rewritings=[unit_of_time],
    claims=[
        sharp("extinct(x)", "h > peak", "peak is the highest growth per head"),
        attained("limsup(x)", "<=", "upper", "the larger equilibrium", "h < peak"),
        value("limit(x)", "upper", "x falls to the larger equilibrium", "h < peak", starts={"x": (4, 8)}),
        value("growth_rate(x)", "-r - h", "the slope at zero", slip="r - h"),
        true("bounded()", "x falls above K"),
        false("permanent()", "zero is stable at any harvest", "h < peak"),
    ],
)

WEAK = Subject(
    "weak-allee",
    {"x": "r*x*(x + a)*(1 - x/K) - h*x"},
    {"r": (0.5, 2), "a": (0.2, 1), "K": (2, 4), "h": (0.1, 2.5)},
    let={"peak": "r*(K + a)^2/(4*K)", "upper": "(K - a + sqrt((K + a)^2 - 4*K*h/r))/2"},
    rewritings=[closing_compartment],
    claims=[
        sharp("permanent(x)", "r*a > h", "the growth per head at zero is r a - h"),
        sharp("attracts(absent = [x])", "h > peak", "peak is the highest growth per head"),
        value("limit(x)", "upper", "the only positive equilibrium", "r*a > h"),
        true("stable(absent = [x]) iff h > r*a", "the growth per head at zero is r a - h"),
        false("extinct(x)", "a large population survives", "h > r*a", fails_where="h < peak"),
    ],
)

SUBJECTS = [STRONG, HARVESTED, WEAK]
