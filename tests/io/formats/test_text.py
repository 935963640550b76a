from pathlib import Path

import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ...support import error, random_signal
from ..scene import misread

# The scene, in 4π-normalised functions: P10 = √3 z, P11 cos φ = √3 x, P21 cos φ = √15 xz.
ROWS = [
    (0, 0, 0.5, 0),
    (1, 0, 0.15 / 3**0.5, 0),
    (1, 1, 0.1 / 3**0.5, 0.2 / 3**0.5),
    (2, 1, 0.1 / 15**0.5, 0),
]
PLAIN = "".join(f"{el} {m} {C:.16E} {S:.16E}\n" for el, m, C, S in ROWS)


def read(content, **options):
    Path("in.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return s2c.read("in.txt", **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace("\n", "# note\n"),
        "Topography of 2015, degree 2\n2 2\nl m C S\n" + PLAIN + "\n# end\n",
        "% Höhe\n".encode("latin-1") + PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-16"),
        PLAIN.replace(" ", ","),
        PLAIN.replace(" ", " , "),
        "0.1738E+04, 0.4902801E+04, 0.0, 2, 2, 1\n"
        + PLAIN.replace(" ", ", ").replace("\n", ", 1, 1\n"),
        PLAIN.replace(" ", ";").replace(".", ","),
        PLAIN.replace(" ", "\t").replace(".", ","),
        PLAIN.replace("E", "D"),
        "".join(f"gfc {line}\n" for line in PLAIN.splitlines()),
        "".join(" ".join(f"{x:.18e}" for x in row) + "\n" for row in ROWS[::-1]),
    ],
)
def test_ordinary_forms_give_the_same_signal(content):
    assert misread(read(content)) < 1e-15


def test_other_conventions_are_options_and_are_written_back():
    schmidt = (
        "# Schmidt semi-normalised\n0 0 0.5\n1 0 0.15\n1 1 0.1 0.2\n2 1 0.05773502691896258 0\n"
    )
    with pytest.raises(ValueError, match="'orthonormal'.*normalisation"):
        read(f"# orthonormal\n{schmidt}")
    s2c.write("out.txt", signal := read(schmidt))
    assert misread(signal) < 1e-15
    assert misread(s2c.read("out.txt")) < 1e-15
    assert error(np.loadtxt("out.txt")[2], [1, 1, 0.1, 0.2]) < 1e-16
    alm = read("1 1 1 2\n", normalisation="ortho", condon_shortley=True).to_alm()
    assert alm[2] == pytest.approx((1 - 2j) / np.sqrt(2))


def test_table_cut_in_the_middle_of_a_degree_is_refused():
    s2c.write("out.txt", random_signal(16))
    lines = Path("out.txt").read_text().splitlines(keepends=True)
    by_order = sorted(lines[1:], key=lambda line: int(line.split()[1]))
    for rows in (lines[:100], by_order[:99]):
        with pytest.raises(ValueError, match="truncated"):
            read("".join(rows))
    assert error(read("".join(by_order)).flm, random_signal(16).flm) < 1e-15


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "2 2 x 0\n", "line 5"),
        ('0,0,"2,382.7",0\n', "line 1"),
        ("0,0,1.5,0\n1,0,2,382.7,0\n", "line 2"),
        ("0,0,#DIV/0!,0\n1,0,1,0\n", "line 1"),
        ("0 0 #N/A 0\n" + PLAIN, "line 1"),
        ("rows of l m S C\n" + PLAIN, "in the order l m C S"),
        (PLAIN + "2 3 1 0\n", "line 5"),
        (PLAIN + "2 2 nan 0\n", "line 5"),
        (PLAIN + "2 2 1.5\n", "line 5"),
        (PLAIN + "1 1 1 0\n", "l=1, m=1 more than once"),
        (PLAIN.replace(".", ","), "line 1.*decimal points"),
        ("2 1500.3 20.1 0.4\n3 1400.1 19.0 0.3\n", "power spectrum"),
        (PLAIN + "40000 0 1 0\n", "at most 32768"),
        ("Dear colleague,\n", "neither FITS"),
    ],
)
def test_wrong_tables_are_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
