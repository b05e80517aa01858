import numpy as np
import pytest

from napari_hdrtone._jit.threads import limit_threads
from napari_hdrtone.numerics.poisson import solve_poisson


def divergence_of(across, down):
    return np.diff(across, axis=1, prepend=0, append=0) + np.diff(down, axis=0, prepend=0, append=0)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (31, 47), (600, 701)])
def test_an_image_comes_back_from_its_gradients(shape):
    image = np.random.default_rng(0).random(shape)
    divergence = divergence_of(np.diff(image, axis=1), np.diff(image, axis=0)).astype(np.float32)
    solution = solve_poisson(divergence)
    assert solution.dtype == np.float32
    np.testing.assert_allclose(solution, image - image.mean(), atol=1e-3)
    np.testing.assert_allclose(solve_poisson(divergence, anchor=image), image, atol=1e-3)


@pytest.mark.parametrize("screening", [1e-4, 0.3])
def test_matches_dense_least_squares(screening):
    rng = np.random.default_rng(1)
    across, down, anchor = rng.normal(size=(6, 7)), rng.normal(size=(5, 8)), rng.random((6, 8))
    basis = np.eye(48).reshape(6, 8, 48)
    rows = [np.diff(basis, axis=1), np.diff(basis, axis=0), screening**0.5 * basis]
    wanted = np.concatenate([across.ravel(), down.ravel(), screening**0.5 * anchor.ravel()])
    expected = np.linalg.lstsq(np.vstack([part.reshape(-1, 48) for part in rows]), wanted)[0]
    solution = solve_poisson(divergence_of(across, down), screening, anchor)
    np.testing.assert_allclose(solution.ravel(), expected, atol=1e-9)


def test_thread_count_changes_nothing_and_the_input_is_kept():
    divergence = np.random.default_rng(2).normal(size=(700, 650)).astype(np.float32)
    divergence.flags.writeable = False
    with limit_threads(1):
        alone = solve_poisson(divergence, 0.01)
    with limit_threads(3):
        np.testing.assert_array_equal(solve_poisson(divergence, 0.01), alone)
