import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from napari_hdrtone.numerics.solver.coarsening import galerkin
from napari_hdrtone.numerics.solver.conjugate_gradients import solve
from napari_hdrtone.numerics.solver.stencil import (
    ROW_SUM,
    Guide,
    Stencil,
    as_dense,
    diagonal_of,
    padded,
    zero_vector,
)
from napari_hdrtone.numerics.solver.transfer import (
    coarse_shape,
    interpolation_weights,
    prolong,
    restrict,
)
from napari_hdrtone.numerics.solver.wide_windows import WideWindowSystem
from napari_hdrtone.numerics.solver.windows import WindowSystem

shapes = st.tuples(st.integers(3, 19), st.integers(3, 19))


def random_system(shape, seed):
    rng = np.random.default_rng(seed)
    return WindowSystem(rng.lognormal(size=shape), 0.5, rng.uniform(0.5, 2, shape)), rng


def product(function, plane, shape):
    out = zero_vector(shape)
    function(padded(plane), out)
    assert np.count_nonzero(out) == np.count_nonzero(out[2:-2, 2:-2])
    return out[2:-2, 2:-2].ravel()


@given(shapes, st.integers(0, 99))
def test_stored_and_matrix_free_products_agree(shape, seed):
    system, rng = random_system(shape, seed)
    vector = rng.normal(size=shape)
    for each in (system, Stencil(system.rows(0, shape[0]))):
        assert_allclose(
            product(each.apply, vector, shape), as_dense(system) @ vector.ravel(), atol=1e-3
        )


def interpolate(weights, coarse, shape):
    return product(lambda v, out: prolong(weights, v, out, 0, shape[0]), coarse, shape)


@given(shapes, st.integers(0, 99))
def test_the_coarse_matrix_is_the_galerkin_product(shape, seed):
    system, rng = random_system(shape, seed)
    fine, small = Stencil(system.rows(0, shape[0])), coarse_shape(shape)
    fine.blocks[:, ROW_SUM, 2:-2] = rng.random(shape)
    weights = interpolation_weights(system.guide)
    units = np.eye(small[0] * small[1]).reshape(-1, *small)
    p = np.column_stack([interpolate(weights, unit, shape) for unit in units])
    assert_allclose(p.sum(axis=1), 1, atol=1e-5)
    vector = rng.normal(size=shape)
    gathered = product(lambda v, out: restrict(weights, v, out, 0, small[0]), vector, small)
    assert_allclose(gathered, p.T @ vector.ravel(), atol=1e-5)
    coarse = Stencil.zeros(*small)
    galerkin(fine.blocks, diagonal_of(fine.blocks), 0, weights, coarse.blocks, 0, small[0])
    assert_allclose(as_dense(coarse), p.T @ as_dense(fine) @ p, rtol=1e-4, atol=1e-3)


def test_interpolation_is_bilinear_without_a_guide_and_keeps_an_edge_with_one():
    shape = (9, 11)
    y, x = np.indices(shape, np.float32)
    ramp, edge = 3 * y - x, np.where(x > 4, np.float32(100), np.float32(1))
    flat = interpolation_weights(Guide.flat(shape))
    assert_allclose(interpolate(flat, ramp[::2, ::2], shape), ramp.ravel(), atol=1e-5)
    guided = interpolation_weights(Guide(edge, np.ones(shape, np.float32)))
    assert_allclose(interpolate(guided, edge[::2, ::2], shape), edge.ravel(), atol=0.2)


def test_a_guide_saves_steps_on_thin_lights():
    rng, shape = np.random.default_rng(1), (200, 300)
    y, x = np.indices(shape)
    light = rng.lognormal(0, 0.05, shape) * np.where(np.sin(x / 3 + y / 7) > 0.6, 300, 1)
    activity = (light**0.8).astype(np.float32)
    system = WindowSystem(light, 0.1 * activity**2)
    rhs = system.rhs(0.1 * activity)
    guided, plain = solve(system, rhs), solve(Stencil(system.rows(0, shape[0])), rhs)
    assert guided.converged and plain.converged and guided.iterations < 0.8 * plain.iterations
    assert np.ptp(guided.values - plain.values) < 0.01 * np.ptp(plain.values)


@given(shapes, st.integers(0, 99), st.floats(0.02, 1))
def test_fixed_pixels_give_the_constrained_solution(shape, seed, share):
    system, rng = random_system(shape, seed)
    start, rhs, fixed = rng.normal(size=shape), rng.normal(size=shape), rng.random(shape) < share
    fixed[0, 0] = True
    matrix, free, expected = as_dense(system), ~fixed.ravel(), (start * fixed).ravel()
    wanted = rhs.ravel() - matrix @ expected
    expected[free] = np.linalg.solve(matrix[free][:, free], wanted[free])
    solution = solve(system, rhs, start=start, fixed=fixed, tolerance=1e-5)
    assert solution.converged
    assert_allclose(solution.values.ravel(), expected, atol=2e-3 * np.abs(expected).max())


def test_banded_systems_recover_a_known_solution_in_few_steps():
    rng, shape = np.random.default_rng(0), (700, 400)
    y, x = np.mgrid[:700, :400]
    guide, truth = (
        np.exp(np.sin(y / 40) + rng.normal(0, 0.1, shape)),
        np.sin(y / 90) + np.cos(x / 50),
    )
    ridge = np.full(shape, 0.5, np.float32)
    for system, most in ((WindowSystem(guide, ridge), 20), (WideWindowSystem(guide, 7, ridge), 70)):
        solution = solve(system, product(system.apply, truth, shape).reshape(shape))
        assert solution.converged and solution.iterations <= most
        assert np.ptp(solution.values - truth) < 0.01


def test_a_right_hand_side_that_is_not_finite_does_not_converge():
    system, _ = random_system((12, 12), 0)
    assert not solve(system, np.full((12, 12), np.nan)).converged


def test_an_unstable_preconditioner_cannot_feign_convergence():
    system, rng = random_system((12, 12), 0)
    truth, gains = rng.normal(size=system.shape), padded(np.ones(system.shape))
    gains[5, 5] = 1e9

    class Unstable:
        shape, apply, ignores_constants = system.shape, system.apply, True

        def preconditioner(self, multigrid, free):
            return lambda residual, out: np.multiply(residual, gains, out=out)

    solution = solve(Unstable(), product(system.apply, truth, truth.shape).reshape(truth.shape))
    assert not solution.converged or np.ptp(solution.values - truth) < 0.05
