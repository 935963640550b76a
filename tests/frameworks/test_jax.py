import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .cases import GRIDS, L, every_case, values_on

jax = pytest.importorskip("jax")
jnp = jax.numpy
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


@every_case
def test_gradients_to_second_order(family, layout, spin, grid):
    from jax.test_util import check_grads

    plan, grid = s2c.Transform(family, L, spin=spin, layout=layout, J_min=1), GRIDS[grid]

    @jax.jit
    def function(x):
        return s2c.jax.synthesis(jnp.sin(s2c.jax.analysis(x, plan)), plan, grid=grid)

    check_grads(function, (jnp.asarray(values_on(plan, grid)),), order=2)


def test_complex_gradient_and_transpose_follow_jax():
    """JAX's gradient is the conjugate of the steepest ascent."""
    signal = random_signal(8, 2)
    plan, x = s2c.plan_for(signal), jnp.asarray(signal.flm)
    coeffs = plan.analysis(signal)
    adjoint = plan.analysis_adjoint(coeffs).flm
    gradient = jax.grad(lambda x: (s2c.jax.analysis(x, plan) ** 2).sum() / 2)(x)
    assert error(gradient, adjoint.conj()) < 1e-12
    (transposed,) = jax.linear_transpose(lambda x: s2c.jax.analysis(x, plan), x)(coeffs.flat)
    assert error(transposed, adjoint.conj()) < 1e-12
    (back,) = jax.linear_transpose(lambda c: s2c.jax.synthesis(c, plan), coeffs.flat)(x.conj())
    assert error(back, plan.synthesis_adjoint(signal).flat) < 1e-12


def test_batches_vmap_and_hessian():
    plan = s2c.Transform("curvelet", L)
    x = values_on(plan, GRIDS["healpix"], 2, 3)
    expected = [[plan.analysis(s2c.Signal.from_healpix(m)).flat for m in row] for row in x]
    assert error(s2c.jax.analysis(x, plan), expected) < 1e-13
    mapped = jax.jit(jax.vmap(lambda x: s2c.jax.analysis(x, plan), 1, 1))(x)
    assert error(mapped, expected) < 1e-13
    matrix = s2c.jax.analysis(np.eye(48), plan)
    hessian = jax.hessian(lambda x: (s2c.jax.analysis(x, plan) ** 2).sum() / 2)(x[0, 0])
    assert error(hessian, matrix @ matrix.T) < 1e-10


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("x64", [False, True])
def test_single_precision_stays_single(dtype, x64):
    jax.config.update("jax_enable_x64", x64)
    signal = random_signal(8, 2)
    plan = s2c.plan_for(signal, dtype=dtype)
    c = s2c.jax.analysis(signal.flm.astype(np.complex64), plan)
    back = s2c.jax.synthesis(c, plan)
    assert (c.dtype, back.dtype) == (np.float32, np.complex64)
    assert error(back, signal.flm) < 1e-5


@pytest.mark.parametrize("family", ["curvelet", "directional"])
def test_split_gives_the_scales_and_join_inverts_it(family):
    coeffs = s2c.analysis(random_signal(8), family)
    plan, batch = coeffs.transform, np.stack([coeffs.flat, 2 * coeffs.flat])
    scales = jax.jit(lambda c: s2c.jax.split(c, plan))(batch)
    assert all(np.array_equal(scales[j][1], 2 * coeffs[j]) for j in ("scaling", 2, 3))
    assert np.array_equal(s2c.jax.join(scales, plan), batch)
    with pytest.raises(ValueError, match="give each of"):
        s2c.jax.join({2: scales[2]}, plan)


def test_spin_on_a_light_probe_is_refused_before_the_call():
    plan = s2c.Transform("curvelet", 8, spin=2)
    with pytest.raises(ValueError, match="^an angular map holds no spin"):
        s2c.jax.synthesis(plan.zeros().flat, plan, grid=s2c.Grid.of("angular", size=32))
