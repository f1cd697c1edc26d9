"""Real codes on a reference deployment. Usage: python experiments/validation/cell_free.py FOLDER

The folder has cellfree/, as reference_files.py reads it.
"""

import sys
from pathlib import Path

import pandas as pd
from reference_files import cell_free_options

import linksim

COLUMNS = ["scheme", "achievable", "goodput", "share_of_achievable", "bler", "bler_high", "silent_cells"]


def main(folder: Path) -> None:
    options: dict = cell_free_options(folder) | {"frames": 200}
    masked = linksim.run(**options, scheme="user-centric,lsfd", serving=folder / "serving.csv")
    table = pd.concat([linksim.run(**options, scheme="all"), masked.assign(scheme=masked["scheme"] + ", mask")])
    print(table[COLUMNS].round(4).to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "cellfree")
