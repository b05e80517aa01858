"""Interpret the primaries, profiles, transfer curves and alpha that files describe."""
