"""Regridding and rotation from pixels to pixels, against healpy's way to the same map."""

import healpy as hp
import numpy as np

import s2curvelet_plugin as s2c

from ..support import random_signal
from .harness import THREADS, close_to, race, table

NSIDE = 1024


def against_healpy():
    L, rows = 2 * NSIDE, []
    coarse, turn = s2c.Grid.of("healpix", nside=NSIDE // 2), hp.Rotator(coord="CG")
    for spin in (0, 2):
        truth = s2c.Signal.from_flm(random_signal(L, spin).flm, spin=spin, frame="C")
        sky = truth.to_healpix(NSIDE)

        def ours(sky=sky, spin=spin):
            return s2c.Signal.from_healpix(sky, spin=spin, frame="C", threads=THREADS)

        def theirs(nside, lmax, turn=None, sky=sky, spin=spin):
            maps = [0 * sky.real, sky.real, sky.imag] if spin else sky
            alm = np.atleast_2d(hp.map2alm(maps, L - 1))[bool(spin) :]
            alm = [
                turn.rotate_alm(a) if turn else hp.resize_alm(a, *[L - 1] * 2, lmax, lmax)
                for a in alm
            ]
            if not spin:
                return hp.alm2map(alm[0], nside)
            q, u = hp.alm2map_spin(alm, nside, 2, lmax)
            return q + 1j * u

        jobs = {
            "to nside 512": (
                lambda ours=ours: ours().regridded(coarse, threads=THREADS).to_pixels(),
                lambda theirs=theirs: theirs(coarse.nside, coarse.max_L - 1),
                truth.regridded(coarse).to_pixels(),
            ),
            "from frame C to G": (
                lambda ours=ours: ours().rotated("G", threads=THREADS).to_pixels(),
                lambda theirs=theirs: theirs(NSIDE, L - 1, turn),
                truth.rotated("G").to_healpix(NSIDE),
            ),
        }
        for name, (one, other, wanted) in jobs.items():
            seconds = race(
                2, ours=(one, close_to(wanted, 1e-9)), healpy=(other, close_to(wanted, 1e-3))
            )
            rows.append(_row(f"Harmonic, {name}, spin {spin}", seconds))
    signal = s2c.Signal.from_healpix(sky.real)
    check = close_to(hp.ud_grade(sky.real, coarse.nside), 1e-11)
    seconds = race(
        3,
        ours=(
            lambda: signal.regridded(coarse, method="average", threads=THREADS).to_pixels(),
            check,
        ),
        healpy=(lambda: hp.ud_grade(sky.real, coarse.nside), check),
    )
    rows.append(_row("Average, to nside 512, from a `Signal` to a `Signal`", seconds))
    return table([f"From nside {NSIDE}", "Time", "healpy's ÷ ours"], rows)


def _row(name, seconds):
    return [name, f"{seconds['ours']:.1f} s", f"{seconds['healpy'] / seconds['ours']:.1f}"]
