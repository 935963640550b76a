import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import error, random_signal
from .cases import GRIDS, L, every_case, values_on

torch = pytest.importorskip("torch")
# PyTorch's forward mode calls its own deprecated compiler.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*torch.jit.script")]


@every_case
def test_gradients_to_second_order(family, layout, spin, grid):
    plan, grid = s2c.Transform(family, L, spin=spin, layout=layout, J_min=1), GRIDS[grid]
    x = torch.tensor(values_on(plan, grid), requires_grad=True)
    torch.manual_seed(0)

    def function(x):
        return s2c.torch.synthesis(s2c.torch.analysis(x, plan).sin(), plan, grid=grid)

    how = {"fast_mode": True, "nondet_tol": 1e-12}  # ducc0's last bit can vary
    assert torch.autograd.gradcheck(function, x, check_forward_ad=True, **how)
    assert torch.autograd.gradgradcheck(function, x, check_fwd_over_rev=True, **how)


def test_complex_gradient_is_the_steepest_ascent():
    signal = random_signal(8, 2)
    plan, x = s2c.plan_for(signal), torch.tensor(signal.flm, requires_grad=True)
    (s2c.torch.analysis(x, plan).square().sum() / 2).backward()
    assert error(x.grad.numpy(), plan.analysis_adjoint(plan.analysis(signal)).flm) < 1e-12


def test_batches_vmap_and_hessian():
    plan = s2c.Transform("curvelet", L)
    x = torch.tensor(values_on(plan, GRIDS["healpix"], 2, 3))
    expected = [[plan.analysis(s2c.Signal.from_healpix(m)).flat for m in row] for row in x.numpy()]
    assert error(s2c.torch.analysis(x, plan).numpy(), expected) < 1e-13
    mapped = torch.func.vmap(lambda x: s2c.torch.analysis(x, plan), 1, 1)(x)
    assert error(mapped.numpy(), expected) < 1e-13
    matrix = s2c.torch.analysis(torch.eye(48, dtype=x.dtype), plan)
    hessian = torch.func.hessian(lambda x: s2c.torch.analysis(x, plan).square().sum() / 2)(x[0, 0])
    assert error(hessian.numpy(), (matrix @ matrix.T).numpy()) < 1e-10


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_single_precision_stays_single_and_a_lazy_conjugate_counts(dtype):
    signal = random_signal(8, 2)
    plan = s2c.plan_for(signal, dtype=dtype)
    c = s2c.torch.analysis(torch.tensor(signal.flm.conj(), dtype=torch.complex64).conj(), plan)
    back = s2c.torch.synthesis(c, plan)
    assert (c.dtype, back.dtype) == (torch.float32, torch.complex64)
    assert error(back.numpy(), signal.flm) < 1e-5


@pytest.mark.parametrize("family", ["curvelet", "directional"])
def test_split_gives_the_scales_and_join_inverts_it(family):
    coeffs = s2c.analysis(random_signal(8), family)
    plan, batch = coeffs.transform, torch.tensor(np.stack([coeffs.flat, 2 * coeffs.flat]))
    scales = s2c.torch.split(batch, plan)
    assert all(np.array_equal(scales[j][1].numpy(), 2 * coeffs[j]) for j in ("scaling", 2, 3))
    assert torch.equal(s2c.torch.join(scales, plan), batch)
