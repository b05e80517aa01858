"""Large sparse systems on a pixel grid: multigrid conjugate gradients."""
