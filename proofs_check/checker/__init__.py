"""The checker of certificates. It trusts nothing that the search or the judges found, and imports none of their code."""
