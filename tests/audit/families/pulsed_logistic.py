from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import closing_compartment, doubled_period, split_pulses, unit_of_population

CULLED = Subject(
    "culled-logistic",
    {"x": "r*x*(1 - x/K)"},
    {"r": (0.2, 3), "K": (0.5, 5), "p": (0.05, 0.9), "T": (0.5, 2)},
    pulses=at_period(x="(1 - p)*x"),
    let={"E": "exp(-r*T)", "R0": "(1 - p)*exp(r*T)", "x0": "K*(1 - p - E)/(1 - E)"},
    rewritings=[unit_of_population, closing_compartment],
    claims=[
        sharp("permanent()", "R0 > 1", "the map of 1/x is affine, with slope 1/R0"),
        sharp("extinct(x)", "1 > R0", "the map of 1/x is affine, with slope 1/R0"),
        value("fixed_point.x", "x0", "the fixed point of that map", "R0 > 1", slip="K*(1 - p - E)/(1 + E)"),
        value("mean(x)", "K*(1 + log(1 - p)/(r*T))", "log x returns after a period", "R0 > 1"),
        value("multiplier.x", "1/R0", "the slope of the map of 1/x", "R0 > 1", slip="E"),
        attained("limsup(x)", "<=", "x0/(1 - p)", "the orbit attracts, and peaks before the cull", "R0 > 1"),
        attained("liminf(x)", ">=", "x0", "the orbit attracts, and is lowest after the cull", "R0 > 1"),
        true("positive()", "zero is invariant, and a cull leaves a share"),
        false("permanent()", "-log(1 - p) exceeds p", "p < r*T", fails_where="R0 < 1"),
    ],
)

SEASONAL = Subject(
    "seasonal-logistic",
    {"x": "r*(1 + a*cos(2*pi*t/T))*x - h*x - c*x^2"},
    {"r": (0.5, 2), "a": (0.1, 0.9), "h": (0.1, 1), "c": (0.5, 2), "p": (0.05, 0.6), "l": (0.1, 0.9), "T": (0.5, 2)},
    pulses=[{"at": "l*T", "set": {"x": "(1 - p)*x"}}],
    let={"loss": "h - log(1 - p)/T"},
    rewritings=[doubled_period],
    claims=[
        sharp("attracts()", "r > loss", "the map of 1/x is affine, with slope exp((loss - r)T)"),
        sharp("stable(absent = [x])", "loss > r", "the season averages out at zero"),
        value("multiplier(x)", "(1 - p)*exp((r - h)*T)", "the season averages out", slip="(1 - p)*exp((r + h)*T)"),
        value("mean(x)", "(r - loss)/c", "log x returns after a period", "r > loss"),
        true("limsup(x) <= r*(1 + a)/c", "x falls above that level"),
        false("limit(x) == (r - loss)/c", "the orbit jumps at each cull", "r > loss"),
    ],
)

UNCROWDED = Subject(
    "culled-malthus",
    {"x": "r*x"},
    {"r": (0.2, 1.5), "p": (0.1, 0.8), "T": (0.5, 2)},
    pulses=at_period(x="(1 - p)*x"),
    let={"R0": "(1 - p)*exp(r*T)"},
    claims=[
        sharp("extinct(x)", "1 > R0", "x is multiplied by R0 in each period"),
        sharp("bounded()", "1 > R0", "x is multiplied by R0 in each period"),
        value("map.x", "R0*x", "the flow is linear", slip="(1 - p*exp(r*T))*x"),
        true("liminf(x) > 0", "x grows without bound", "R0 > 1"),
        false("permanent()", "x grows without bound", "R0 > 1"),
    ],
)

STOCKED = Subject(
    "culled-and-stocked",
    {"x": "-d*x"},
    {"d": (0.2, 2), "p": (0.05, 0.8), "mu": (0.2, 3), "T": (0.5, 2)},
    pulses=at_period(x="(1 - p)*x + mu"),
    let={"E": "exp(-d*T)", "x0": "mu/(1 - (1 - p)*E)"},
    rewritings=[split_pulses],
    claims=[
        true("attracts()", "the map is an affine contraction"),
        true("permanent()", "the map is an affine contraction"),
        false("extinct(x)", "each pulse adds mu"),
        value("fixed_point.x", "x0", "the fixed point of the affine map", slip="mu/(1 - E)"),
        value("mean(x)", "x0*(1 - E)/(d*T)", "the integral of a decay from x0"),
        attained("limsup(x)", "<=", "x0", "the orbit attracts, and peaks after the pulse"),
        attained("liminf(x)", ">=", "x0*E", "the orbit attracts, and is lowest before the pulse"),
        false("always(x <= x0)", "a solution may start higher", starts={"x": (0.1, 10)}, fails_where="initial(x) > x0"),
    ],
)

SUBJECTS = [CULLED, SEASONAL, UNCROWDED, STOCKED]
