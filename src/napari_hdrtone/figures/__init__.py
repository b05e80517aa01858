"""Figures for papers, their captions, and the scale bars and time stamps of pictures and films.

A figure is made in three steps. `contents` decides what is shown, without computing any pixels,
and `captions` describes that. `panels` then computes the pixels, and `drawing` hands them to
Matplotlib. Only `drawing` and `saving` import Matplotlib.
"""
