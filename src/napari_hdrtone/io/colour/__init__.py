"""Primaries, profiles, transfer curves and alpha, as files describe them."""
