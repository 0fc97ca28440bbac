from known import Subject, at_period, attained, false, sharp, true, value
from rewritings import clipped, reversed_states, unit_of_population, unit_of_time

CLOSED_SIS = Subject(
    "closed-sis",
    {"S": "g*I - beta*S*I", "I": "beta*S*I - g*I"},
    {"beta": (0.3, 3), "g": (0.3, 2)},
    initial={"S": 0.75, "I": 0.25},
    rewritings=[unit_of_population],
    claims=[
        sharp("permanent()", "beta > g", "with S + I = 1, I is logistic with rate beta - g"),
        sharp("attracts(absent = [I])", "g > beta", "with S + I = 1, I is logistic with rate beta - g"),
        value("limit(I)", "1 - g/beta", "the logistic's capacity", "beta > g", slip="g/beta"),
        value("growth_rate(I)", "beta - g", "everyone is susceptible"),
        true("always(I < 1)", "S stays positive"),
    ],
)

SEASONAL_SIS = Subject(
    "seasonal-sis",
    {"I": "beta*(1 + a*cos(2*pi*t/T))*I*(1 - I) - g*I"},
    {"beta": (0.5, 3), "a": (0.1, 0.9), "g": (0.4, 2), "T": (0.5, 3)},
    initial={"I": 0.1},
    rewritings=[unit_of_time],
    claims=[
        sharp("attracts()", "beta > g", "the map of 1/I is affine, with slope exp((g - beta)T)"),
        sharp("extinct(I)", "g > beta", "the map of 1/I is affine, with slope exp((g - beta)T)"),
        value("multiplier(I)", "exp((beta - g)*T)", "the season averages out", slip="exp((beta*(1 + a) - g)*T)"),
        true("limsup(I) <= 1 - g/(beta*(1 + a))", "I falls above the level of the peak season", "beta > g"),
        false("limit(I) == 1 - g/beta", "no positive constant is a solution", "beta > g"),
        false("liminf(I) > 0", "the mean decides, not the peak", "beta*(1 + a) > g", fails_where="beta < g"),
    ],
)

SEIR = Subject(
    "seir",
    {"S": "m - beta*S*I - m*S", "E": "beta*S*I - (k + m)*E", "I": "k*E - (g + m)*I"},
    {"beta": (0.5, 5), "k": (0.5, 2), "g": (0.3, 1.5), "m": (0.05, 0.4)},
    initial={"S": 0.7, "E": 0.1, "I": 0.1},
    let={"R0": "beta*k/((k + m)*(g + m))"},
    rewritings=[reversed_states],
    claims=[
        sharp("attracts()", "R0 > 1", "a Lyapunov function of Volterra's kind"),
        sharp("extinct(E, I)", "1 > R0", "k E + (k + m) I falls once S is near or below 1"),
        sharp("liminf(E + I) > 0", "R0 > 1", "one equilibrium or the other attracts"),
        value("limit(S)", "1/R0", "the endemic equilibrium", "R0 > 1", slip="(g + m)/beta"),
        value("limit(I)", "m*(R0 - 1)/beta", "the endemic equilibrium", "R0 > 1"),
        attained("limsup(S + E + I)", "<=", "1", "the total falls above 1", where="R0 < 1"),
        false("permanent()", "some of the exposed die first", "beta > g + m", fails_where="R0 < 1"),
    ],
)

VACCINATED = Subject(
    "pulse-vaccination",
    {"S": "m - beta*S*I - m*S", "I": "beta*S*I - (g + m)*I"},
    {"beta": (1, 8), "g": (0.3, 1.5), "m": (0.1, 0.5), "p": (0.1, 0.7), "T": (0.7, 3)},
    pulses=at_period(S="(1 - p)*S"),
    initial={"S": 0.5, "I": 0.1},
    let={"E": "exp(-m*T)", "peak": "(1 - E)/(1 - (1 - p)*E)", "average": "1 - p*peak/(m*T)"},
    rewritings=[clipped],
    claims=[
        sharp("attracts(absent = [I])", "g + m > beta*average", "S ends below its disease-free orbit"),
        sharp("permanent()", "beta*average > g + m", "I invades the only boundary orbit"),
        value("fixed_point.S", "(1 - p)*peak", "the map is affine", absent=["I"], slip="peak"),
        value("mean(S)", "(g + m)/beta", "log I returns after a period", "beta*average > g + m"),
        true("extinct(I)", "the peak exceeds the mean", "beta*peak < g + m"),
        true("limsup(S) <= peak", "S ends below its disease-free orbit"),
    ],
)

SUBJECTS = [CLOSED_SIS, SEASONAL_SIS, SEIR, VACCINATED]
