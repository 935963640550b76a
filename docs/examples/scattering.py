"""Make a sky with the statistics of another, in JAX: python docs/examples/scattering.py"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from scipy.stats import skew

import s2curvelet_plugin as s2c

jax.config.update("jax_enable_x64", True)


def synthesised(target, steps, seed=0):
    """Return a random sky with the spectrum and the scattering statistics of a signal."""
    options = {"family": "directional", "N": 5, "layout": "steerable", "J_min": 3}
    plan, degree = s2c.plan_for(target, **options), np.sqrt(np.arange(target.L**2)).astype(int)
    areas = {j: plan.zeros().weights(j) for j in ("scaling", *plan.scales)}
    deeper = {j: s2c.Transform(L=areas[j].shape[1], **options) for j in plan.scales}

    def layer(x, plan):
        return s2c.jax.split(s2c.jax.analysis(x, plan), plan)

    def mean(values, j):  # over the sphere, at each orientation
        return jnp.average(values, (-2, -1), jnp.broadcast_to(areas[j], values.shape))

    def scattering(flm):
        first = {j: w / jnp.sqrt(mean(w**2, j).mean()) for j, w in layer(flm, plan).items()}
        found = []
        for j in plan.scales:
            modulus = jnp.sqrt(first[j] ** 2 + 1e-3)  # an MW map for each orientation
            second = layer(modulus - mean(modulus, j)[:, None, None], deeper[j])
            found += [jnp.log(mean(modulus, j)), jnp.log(mean(modulus**2, j))]
            for k in ("scaling", *range(plan.J_min, j + 1)):
                size = jnp.sqrt(mean(second[k] ** 2, k))
                found += [jnp.log(size), 3 * mean(second[k] * first[k], k) / size]
        return jnp.concatenate([each.ravel() for each in found])

    def sky(u):  # from L² reals, with the target's spectrum, and its degrees below 8
        own = target.flm.real + target.flm.imag
        ratio = np.bincount(degree, own**2) / jax.ops.segment_sum(u**2, degree, target.L)
        return (1 + 1j) * jnp.where(degree < 8, own, u * jnp.sqrt(ratio)[degree])

    wanted = scattering(target.flm)
    misfit = jax.jit(jax.value_and_grad(lambda u: ((scattering(sky(u)) - wanted) ** 2).sum()))
    noise = np.random.default_rng(seed).normal(0, (1.0 + degree) ** -0.5)
    u = minimize(misfit, noise, jac=True, method="L-BFGS-B", options={"maxiter": steps}).x
    pixels = s2c.jax.synthesis(s2c.jax.analysis(sky(u), plan), plan, grid=target.grid)
    return target.with_pixels(pixels)


if __name__ == "__main__":
    target = s2c.example_sky(16).band_limited()
    wanted, made = (skew(each.to_healpix()) for each in (target, synthesised(target, 50)))
    print(f"the skewness is {made:.2f}, and the target's {wanted:.2f}")
    assert made > 0.7 * wanted
