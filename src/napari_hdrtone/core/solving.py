"""Turn a solver's failure to converge into an error for the user."""

from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.conjugate_gradients import Solution


def converged(solution: Solution, advice: str) -> Array:
    """Return the solution's values, or raise a `ConvergenceError` that ends with `advice`."""
    if not solution.converged:
        raise ConvergenceError(
            f"The solver did not converge (error {solution.error:.1g} after "
            f"{solution.iterations} steps); {advice}."
        )
    return solution.values
