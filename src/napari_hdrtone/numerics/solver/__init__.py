"""Solve large sparse systems on a pixel grid by conjugate gradients with multigrid."""
