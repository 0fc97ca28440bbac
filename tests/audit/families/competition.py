from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import closing_compartment, reversed_states, split_pulses, unit_of_population

TWO_SPECIES = Subject(
    "lotka-volterra-competition",
    {"x": "r*x*(1 - x - a*y)", "y": "s*y*(1 - y - b*x)"},
    {"r": (0.5, 2), "s": (0.5, 2), "a": (0.3, 1.6), "b": (0.3, 1.6)},
    initial={"x": 0.5, "y": 0.4},
    rewritings=[unit_of_population, closing_compartment],
    claims=[
        sharp("permanent()", "1 > b", "each must invade the other", "a < 1"),
        sharp("extinct(y)", "b > 1", "x excludes y where the isoclines do not cross", "a < 1"),
        sharp("stable(absent = [x])", "a > 1", "x grows at r(1 - a) when rare"),
        value("limit(x)", "(1 - a)/(1 - a*b)", "the isoclines cross", "a < 1", "b < 1", slip="(1 - a)/(1 + a*b)"),
        value("growth_rate(y)", "s*(1 - b)", "the resident is at 1", slip="s*(1 - a)"),
        attained("limsup(x)", "<=", "1", "x is below a logistic, and tends to 1 if it wins", where="b > 1"),
        true("not attracts()", "both boundary equilibria are stable", "a > 1", "b > 1"),
        false("attracts(absent = [y])", "the winner may depend on the start", "b > 1", fails_where="a > 1"),
        false("permanent()", "weak competition is not enough", "a*b < 1", fails_where="a > 1 or b > 1"),
    ],
)

COEXIST = ("X > a*Y", "Y > b*X")
CULLED = Subject(
    "culled-competition",
    {"x": "x*(r - x - a*y)", "y": "y*(s - y - b*x)"},
    {"r": (1, 2), "s": (1, 2), "a": (0.2, 1.4), "b": (0.2, 1.4), "p": (0.05, 0.4), "q": (0.05, 0.4), "T": (0.7, 1.5)},
    pulses=at_period(x="(1 - p)*x", y="(1 - q)*y"),
    # The mean of each species alone, which is positive in the whole box.
    let={"X": "r + log(1 - p)/T", "Y": "s + log(1 - q)/T"},
    rewritings=[reversed_states, split_pulses],
    claims=[
        sharp("permanent()", "Y > b*X", "each must invade the other's orbit", "X > a*Y"),
        sharp("attracts(absent = [y])", "b*X > Y", "the map is competitive, and no positive means exist", "X > a*Y"),
        value("multiplier(y)", "exp((Y - b*X)*T)", "the resident's mean is X", slip="exp((Y - b*r)*T)"),
        value("mean(x)", "(X - a*Y)/(1 - a*b)", "log x and log y return after a period", *COEXIST),
        value("mean(y)", "Y", "log y returns after a period", absent=["x"], slip="s"),
        true("bounded()", "each is below a logistic"),
        false("extinct(y)", "the winner may depend on the start", "b*X > Y", fails_where="X < a*Y"),
    ],
)

CYCLIC = Subject(
    "may-leonard",
    {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)", "z": "z*(1 - z - a*x - b*y)"},
    {"a": (0.2, 0.9), "b": (1.1, 1.9)},
    initial={"x": 0.5, "y": 0.3, "z": 0.2},
    claims=[
        sharp("permanent()", "2 > a + b", "the cycle on the boundary repels just when a + b < 2"),
        sharp("stable()", "2 > a + b", "the complex eigenvalues have the sign of a + b - 2"),
        value("limit(x)", "1/(1 + a + b)", "xyz/(x + y + z)^3 is a Lyapunov function", "a + b < 2"),
        true("extinct(x)", "z excludes x, since a < 1 < b", absent=["y"]),
        true("bounded()", "each is below a logistic"),
        false("extinct(x)", "there is a positive equilibrium", "a + b > 2"),
    ],
)

SUBJECTS = [TWO_SPECIES, CULLED, CYCLIC]
