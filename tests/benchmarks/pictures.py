"""Every picture of the manual, and the table that goes with the paper's."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..scenes import real_file
from ..support import ROOT


def _draw(script, *arguments):
    """Run a script of docs/examples, in which "." is its output; return any table that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, ROOT / "docs/examples" / script, *arguments]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        for picture in Path(folder).glob("*.png") if "--write" in sys.argv else ():
            shutil.copy(picture, ROOT / "docs/pictures")
        return "".join(table.read_text("utf-8").strip() for table in Path(folder).glob("*.md"))


def concepts():
    return _draw("pictures.py", ".")


def real_skies():
    return _draw("real_skies.py", ".", real_file("mantle_s362ani_vs.nc").resolve().parent)


def paper():
    return _draw("paper.py", real_file("uffizi_latlong_1200x600.hdr").resolve(), "-o", ".")
