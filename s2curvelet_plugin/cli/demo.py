"""The demonstration."""

import time
from pathlib import Path

import click

import s2curvelet_plugin as s2c

from .._support.reporting import format_bytes
from . import flags
from .shell import print_facts


def _free_name() -> Path:
    """Return a name that is not taken, so that the demo runs twice and replaces nothing."""
    path, number = Path("s2curvelet-demo.png"), 1
    while path.exists():
        number += 1
        path = Path(f"s2curvelet-demo-{number}.png")
    return path


@click.command()
@click.option("-o", "--output", type=Path, help="The picture.  [default: s2curvelet-demo.png]")
@flags.overwrite
@click.option("--nside", default=128, show_default=True, help="The resolution of the sky.")
def demo(output: Path | None, overwrite: bool, nside: int) -> None:
    """Draw a sky, transform it, and picture its scales."""
    output = output or (Path("s2curvelet-demo.png") if overwrite else _free_name())
    flags.check_outputs(overwrite, output)
    sky = s2c.example_sky(nside)
    plan = s2c.plan_for(sky)
    plan.synthesis(plan.analysis(sky))  # the first run ever compiles the inner loops
    start = time.perf_counter()
    coeffs = plan.analysis(sky)
    back = plan.synthesis(coeffs, remainder=False)
    seconds = time.perf_counter() - start
    s2c.plot.save(s2c.plot.scales(coeffs), output, overwrite=overwrite)
    print_facts(
        {
            "sky": f"filaments and edges, nside {nside}, L = {plan.L}",
            "size": f"{format_bytes(coeffs.nbytes)} in scales {plan.J_min} to {plan.scales[-1]}, "
            f"{coeffs.flat.size / plan.L**2:.1f} numbers per harmonic",
            "time": f"{seconds:.3f} s for analysis and synthesis, on {plan.threads} threads",
            "error": f"{abs(back.flm - sky.flm).max():.1e} at most, in the harmonics",
            "picture": output,
        }
    )
