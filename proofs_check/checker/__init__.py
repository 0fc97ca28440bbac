"""The checker of certificates. It trusts nothing that the search found, and imports none of its code."""
