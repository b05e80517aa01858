"""A solver that does not converge says so."""

from napari_hdrtone.core.errors import ConvergenceError
from napari_hdrtone.numerics.arrays import Array
from napari_hdrtone.numerics.solver.conjugate_gradients import Solution


def converged(solution: Solution, way_out: str) -> Array:
    """The solution's values, or a `ConvergenceError` that ends with `way_out`."""
    if not solution.converged:
        raise ConvergenceError(
            f"The solver did not converge (error {solution.error:.1g} after "
            f"{solution.iterations} steps); {way_out}."
        )
    return solution.values
