"""The transform in PyTorch: autograd in both modes, and `torch.func`. It runs on the CPU."""

from collections.abc import Mapping
from typing import Any

import numpy as np

try:
    import torch
except ImportError as error:
    raise ImportError(
        f"{error}; this needs the extra torch: pip install '.[torch]' in the clone"
    ) from error

from .engine.frame import Key
from .operators.linear import Framework, Linear
from .sphere.grids.grid import Grid
from .transform import Transform

__all__ = ["analysis", "join", "split", "synthesis"]


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(x: torch.Tensor, operation: Linear) -> torch.Tensor:
        operation.require_memory(x.shape, x.element_size())
        values = x.numpy(force=True)
        # NumPy asks for huge pages, which spares a large array most of its page faults.
        out = np.empty(operation.output_shape(x.shape), dtype=values.dtype)
        operation.apply(values, out)
        return torch.from_numpy(out).to(x.device)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        ctx.operation = inputs[1]

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _apply(ctx.operation.T, gradients[0]), None

    @staticmethod
    def jvp(ctx: Any, *tangents: torch.Tensor) -> torch.Tensor:
        return _apply(ctx.operation, tangents[0])

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> tuple[torch.Tensor, int]:
        return _apply(inputs[1], inputs[0].movedim(in_dims[0], 0)), 0


def _apply(operation: Linear, x: torch.Tensor) -> torch.Tensor:
    apply: Any = _Function.apply
    return apply(x, operation)


def _inexact(x: torch.Tensor) -> torch.Tensor:
    x = torch.as_tensor(x)
    return x.to(torch.promote_types(x.dtype, torch.float32))


def _pairs(x: torch.Tensor) -> torch.Tensor:
    return torch.view_as_real(x.to(torch.promote_types(x.dtype, torch.complex64)).resolve_conj())


_TORCH = Framework(
    _apply,
    _inexact,
    torch.is_complex,
    to_pairs=_pairs,
    from_pairs=lambda pairs: torch.complex(*pairs.unbind(-1)),
    cut=lambda c, sizes: torch.split(c, sizes, -1),
    concatenate=torch.cat,
)


def analysis(x: torch.Tensor, transform: Transform, *, grid: Grid | None = None) -> torch.Tensor:
    """Return the wavelet coefficients of harmonics or of a map, as a differentiable operation.

    Parameters
    ----------
    x
        Any leading axes, then L² harmonics in ssht's order, an MW map of shape (L, 2L−1), or a
        HEALPix map in RING order. A map with a spin is complex, as Q + iU. A real plan sees the
        real part of the signal that the harmonics describe. No pixel counts as missing.
    transform
        The plan.
    grid
        Any `Grid`, for a map whose shape does not tell: NESTED, MWSS, or rows of latitude.

    Returns
    -------
    torch.Tensor
        Reals, laid out along the last axis as `Coefficients.flat`, in the precision of `x`.

    Raises
    ------
    ValueError
        If `x` does not suit the plan, or L is over the grid's `default_L`; on HEALPix, 2.5 nside.

    Examples
    --------
    >>> import torch
    >>> plan = s2c.Transform("curvelet", 8)
    >>> x = torch.tensor(s2c.example_sky(4).to_healpix())
    >>> s2c.torch.analysis(x.requires_grad_(), plan).square().sum().backward()
    >>> tuple(x.grad.shape)
    (192,)
    """
    return _TORCH.analysis(x, transform, grid)


def synthesis(c: torch.Tensor, transform: Transform, *, grid: Grid | None = None) -> torch.Tensor:
    """Return the harmonics or the map of some coefficients, as a differentiable operation.

    Parameters
    ----------
    c, transform
        Coefficients as `analysis` returns them, with any leading axes, and their plan.
    grid
        Any `Grid` to draw the map on. By default the result is harmonics.

    Returns
    -------
    torch.Tensor
        In the precision of `c`. There is no remainder: only degrees below L come back.

    Raises
    ------
    ValueError
        If `c` does not suit the plan.
    """
    return _TORCH.synthesis(c, transform, grid)


def split(c: torch.Tensor, transform: Transform) -> dict[Key, torch.Tensor]:
    """Return flat coefficients scale by scale.

    Parameters
    ----------
    c, transform
        Coefficients as `analysis` returns them, with any leading axes, and their plan.

    Returns
    -------
    dict
        For `"scaling"` and each j, an array shaped like `Coefficients[j]`, and complex if that is.
    """
    return dict(_TORCH.split(c, transform))


def join(scales: Mapping[Key, torch.Tensor], transform: Transform) -> torch.Tensor:
    """Invert `split`.

    Parameters
    ----------
    scales, transform
        An array for `"scaling"` and for each j, and their plan.
    """
    return _TORCH.join(scales, transform)
