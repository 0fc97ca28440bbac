"""From the bytes of a model file to sympy expressions. Nothing that is read is ever executed."""
