"""The plugin contract: the hooks, a family, and the layouts that a family may bring."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import pluggy
from numpy.typing import ArrayLike

from ._support.arrays import Array, ComplexArray, RealArray

PROJECT = "s2curvelet"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


class Atoms(NamedTuple):
    """Where the atoms lie: the zyz angles (`phi`, `theta`, `orientation`) of their rotations.

    `orientation` turns from south toward east. For curvelets it is the direction of the ridge.
    """

    theta: RealArray
    phi: RealArray
    orientation: Array


@dataclass(frozen=True, eq=False)
class Scale:
    """One scale of a transform, as a family or a layout sees it."""

    j: int
    """The scale's index; it peaks at degree `lam**j`."""
    lam: float
    """The ratio between scales."""
    L: int
    """The band-limit of the whole transform."""
    spin: int
    """The spin of the signal."""
    reality: bool
    """Whether the signal is real."""
    N: int | None
    """The azimuthal band-limit asked for, else the family's default."""
    degrees: range
    """The degrees that carry this scale. `degrees.stop` is its band-limit, L_j."""
    window: RealArray
    """The kernel κ_j(ℓ) for ℓ < L, times the family's multiplier if it has one."""
    family: "Family"
    """The family at this scale."""
    upsample: bool = False
    """Whether grids use L instead of L_j."""
    sampling: str = "mw"
    """The grid on the sphere: "mw", "mwss" or "gl"."""
    engine: str = "ducc"
    """What runs the generic Wigner transform: "ducc" or "so3"."""
    geometry: Mapping[str, Any] | None = None
    """The `geometry` of a stored file, which a layout must follow instead of choosing its own."""


class Sampler(Protocol):
    """One scale in one layout: a linear map A from harmonics to independent blocks of values.

    With B the adjoint of A under the layout's quadrature, B·A must be diagonal in (ℓ, m).
    The transform sums B over blocks and scales and divides by that diagonal. For a real signal
    it also averages both with their mirror images in m, so a sampler may keep half its values.

    Examples
    --------
    >>> family, window = s2c.get_family("curvelet"), np.array([0, 0, 1, 0.7])
    >>> scale = s2c.Scale(1, 2.0, 4, 0, True, None, range(2, 4), window, family)
    >>> sampler = family.layouts["compact"](scale)
    >>> values = np.empty(sampler.blocks[0], complex)
    >>> sampler.sample(0, np.ones(16, complex), values, weighted=False, threads=1)
    >>> add = sampler.gather(0, values, weighted=True, threads=1)
    >>> add(flm := np.zeros(16, complex), scale.degrees)
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `coeffs[j]`."""

    @property
    def blocks(self) -> Sequence[tuple[int, ...]]:
        """The shapes of the blocks, which laid end to end fill `coeffs[j]`."""

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""

    @property
    def geometry(self) -> Mapping[str, Any]:
        """JSON values that fix where the samples lie. Files store them."""

    @property
    def noise_gain(self) -> RealArray:
        """The variance of a value, per unit variance of the harmonics at each ℓ < L."""

    def sample(
        self, block: int, flm: ComplexArray, out: Array, *, weighted: bool, threads: int
    ) -> None:
        """Fill `out` with A·flm, or with the plain adjoint of B if `weighted`.

        Parameters
        ----------
        block
            The index of a block, from 0.
        flm
            Harmonics in ssht's order, which must not be changed.
        out
            An array of the block's shape.
        weighted
            Whether to use the layout's quadrature.
        threads
            How many it may use.
        """

    def gather(
        self, block: int, values: Array, *, weighted: bool, threads: int
    ) -> Callable[[Array, range], None]:
        """Prepare B·values if `weighted`, else the plain adjoint of A.

        The function returned adds the result into an `flm`, at the given degrees only.

        Parameters
        ----------
        block
            The index of a block, from 0.
        values
            The block's values.
        weighted
            Whether to use the layout's quadrature.
        threads
            How many it may use.
        """

    def add_response(self, out: Array, degrees: range) -> None:
        """Add the diagonal of B·A into `out`, in `flm` order, at the given degrees only.

        Parameters
        ----------
        out
            L² reals.
        degrees
            A range of degrees.
        """

    def weights(self, block: int) -> RealArray:
        """Return each value's share of the measure; it must broadcast to the block.

        Parameters
        ----------
        block
            The index of a block, from 0.
        """

    def atoms(self, block: int) -> Atoms:
        """Return each value's place and orientation; the arrays must broadcast to the block.

        Parameters
        ----------
        block
            The index of a block, from 0.

        Returns
        -------
        Atoms
            In radians.
        """


@dataclass(frozen=True)
class Family:
    """A wavelet family. `name` and `zeta` are enough: layouts `full` and `steerable` follow.

    Notes
    -----
    The wavelet of scale j has the harmonics Ψ_ℓn = √((2ℓ+1)/8π²) κ_j(ℓ) ζ_ℓn, where κ_j is the
    kernel.

    References
    ----------
    McEwen, Leistedt, Büttner, Peiris and Wiaux (2015), arXiv:1509.06749.

    Examples
    --------
    >>> pair = s2c.Family("pair", lambda el, scale: np.array([-1, 0, 1]) / np.sqrt(2), N=2)
    >>> s2c.Transform(pair, 8).family
    'pair'
    """

    name: str
    """What users pass as `family`."""
    zeta: Callable[[int, Scale], ArrayLike]
    """`zeta(el, scale)` gives ζ_ℓn for n = −p, …, p, for any p ≤ ℓ. Σ_n abs(ζ_ℓn)² must be 1."""
    description: str = ""
    """One line for `s2curvelet families`."""
    N: int | None = None
    """The default azimuthal band-limit; `None` is no limit."""
    fixed_N: bool = False
    """Whether another `N` would mean nothing, and is refused."""
    azimuthal_limit: Callable[[Scale], int] | None = None
    """N_j, for the 2 N_j − 1 angles of layout `full`. The default is min(N, L_j)."""
    layouts: Mapping[str, Callable[[Scale], Sampler]] = field(default_factory=dict, hash=False)
    """Layouts of the family's own, by name. They take no `N`."""
    default_layout: str = "full"
    """The layout used when the user names none."""
    multiplier: Callable[[int, int], ArrayLike] | None = None
    """`multiplier(L, spin)` gives a real factor for each ℓ < L, applied before the wavelets.

    Degrees at which it is exactly zero are kept with the remainder.
    """
    output_spin: int | None = None
    """The spin of the signal after the multiplier, if that changes it."""


@hookspec
def s2curvelet_families() -> Iterable[Family]:
    """Return the families that this plugin provides."""
    raise NotImplementedError


@hookspec
def s2curvelet_formats() -> Iterable[object]:
    """Return the file formats that this plugin provides, each a `Format`."""
    raise NotImplementedError
