"""The two ways in which a request can fail."""


class PulsedynError(Exception):
    """A failure whose message names the place and the remedy."""


class InputError(PulsedynError, ValueError):
    """The model or an argument is wrong. The command line exits with status 2."""


class NoAnswer(PulsedynError):
    """The input is sound but has no answer: no such orbit, or a blow-up. The command line exits with status 3."""
