"""Which family for which job: `compare` on six skies, and `ilc` at equal loss."""

import warnings
from functools import partial

import numpy as np

import s2curvelet_plugin as s2c

from ..channels import channels, loss
from ..scenes import judged, scene
from .harness import THREADS, race, table, unchecked
from .separation import FIRST_SEED, error_of, ilc

SCENES = "panorama", "Earth by day", "gravity", "log dust", "faint dust", "CMB"
FAMILIES = {
    "Round": {"family": "axisymmetric", "sampling": "gl"},
    "Directional": {"family": "directional", "sampling": "gl"},
    "Directional, N = 9": {"family": "directional", "N": 9, "sampling": "gl"},
    "Curvelets": {"family": "curvelet"},
}
JOBS = {
    "noise": "White noise",
    "stripes": "Stripes",
    "holes": "Holes",
    "stations": "Stations",
    "lines": "Faint lines",
    "separation": "Separation",
    "compression": "Compression",
}


def _compared(name):
    """Return the scores and the seconds, by job and family."""
    found = {}
    for nside, jobs in (256, list(JOBS)[:-1]), (128, "compression"):
        sky = s2c.Signal.from_healpix(scene(name, nside, 21)).masked(judged(name, nside))
        with warnings.catch_warnings(action="ignore"):
            result = s2c.compare(sky, families=FAMILIES, jobs=jobs, threads=THREADS)
        print(name, result, flush=True)
        found |= {job: [row["jobs"][job] for row in result.rows] for job in result.settings["jobs"]}
    cells = [[[x[key] for x in found[job]] for job in JOBS] for key in ("score", "seconds")]
    return np.array(cells, dtype=float)


def jobs():
    scores, seconds = np.moveaxis([_compared(name) for name in SCENES], 1, 0)
    scores[:, list(JOBS).index("lines")] *= 100
    behind, times = scores - scores[..., -1:], seconds / seconds[..., -1:]
    leads, typical, by_scene = -np.nanmax(behind[..., :-1], axis=-1), [], []
    for k, (job, label) in enumerate(JOBS.items()):
        form, unit = (".0f", "%") if job == "lines" else (".1f", " dB")
        median = partial(np.median, axis=0)
        others = [
            "cannot" if np.isnan(gap) else f"{gap:+z{form}} in {time:.1f}×"
            for gap, time in zip(median(behind[:, k, :-1]), median(times[:, k, :-1]), strict=True)
        ]
        own = f"{median(scores[:, k, -1]):{form}}{unit} in {median(seconds[:, k, -1]):.1f} s"
        typical.append([label, own, *others])
        by_scene.append([label, *(f"{each:+z{form}}" for each in leads[:, k])])
    tables = [
        table(["Median of six skies", "Curvelets", *list(FAMILIES)[:-1]], typical),
        table(["Curvelets' lead over the best of the others", *SCENES], by_scene),
    ]
    return "\n\n".join(tables)


def separation():
    """Run each family at three values of `bias`, and interpolate to the round ones' middle loss."""
    contenders = {
        "Round wavelets": {},
        "Directional, N = 4": {"family": "directional", "N": 4, "layout": "steerable"},
        "Curvelets": {"family": "curvelet"},
    }
    scenes = {"White noise": {}, "Striped noise": {"striped": 20.0}, "Q + iU": {"spin": 2}}
    seeds, rows = range(FIRST_SEED, FIRST_SEED + 3), {name: [name] for name in contenders}
    rows["The loss"] = ["The loss"]
    for kind in scenes.values():
        skies, goal = [channels(128, seed, widen=3, **kind) for seed in seeds], None
        for name, options in contenders.items():
            curve = []
            for bias in (0.007, 0.02, 0.06):
                runs = [loss(sky, bias=bias, J_min=5, threads=THREADS, **options) for sky in skies]
                errors = [error_of(each[0], sky) for each, sky in zip(runs, skies, strict=True)]
                curve.append([np.mean([each[1]["all"] for each in runs]), np.mean(errors)])
            lost, errors = np.log(curve).T
            goal = lost[1] if goal is None else goal
            assert lost[0] < goal < lost[-1], np.exp(lost)
            rows[name].append(f"{np.exp(np.interp(goal, lost, errors)):#.3g}")
        rows["The loss"].append(f"{np.exp(goal):.1%}")
    sky = channels(256, FIRST_SEED)
    work = partial(ilc, sky.signals(), beams=sky.beams)
    times = race(2, **{name: (partial(work, **x), unchecked) for name, x in contenders.items()})
    for name, row in rows.items():
        row.append(f"{times[name] / times['Round wavelets']:.1f}" if name in times else "")
    return table(["rms error at equal measured loss, µK", *scenes, "Time"], rows.values())
