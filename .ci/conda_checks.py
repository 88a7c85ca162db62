"""What .ci/conda checks: `untouched`, or `agree CONDA.json WHEEL.json`."""

import importlib.util
import json
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

FROM_PIP = {
    "cordfield",
    "dolfinx_solver_real",
    "pylibjpeg",
    "pylibjpeg_libjpeg",
    "pynrrd",
    "zopfli",
}
# Each installation makes a slightly different mesh, so these are the limits of --check-convergence.
TOLERANCES = {"pt_dc": 0.02, "pt_dr": 0.02, "dt": 0.02, "impedance_ohm": 0.02, "area_mm2": 0.05}
LEFT_SHARE_TOLERANCE = 0.02  # as a difference


def untouched() -> Iterator[str]:
    """What pip has done to this environment, beyond adding the packages that it should."""
    from_conda = {
        match[1]
        for record in Path(sys.prefix, "conda-meta").glob("*.json")
        for file in json.loads(record.read_text())["files"]
        if (match := re.search(r"site-packages/([^/]+\.(dist|egg)-info)", file))
    }
    present = {path.name for path in Path(sysconfig.get_path("purelib")).glob("*.*-info")}
    for name in sorted(from_conda - present):
        yield f"pip has removed conda's {name}"
    for name in sorted(present - from_conda):
        if name.partition("-")[0] not in FROM_PIP:
            yield f"pip has installed {name}, which environment.yml should provide"
    if importlib.util.find_spec("dolfinx_solver"):
        yield "pip has installed the DOLFINx wheel"


def agree(conda_file: str, wheel_file: str) -> Iterator[str]:
    """Prints how far apart the two routes' results are, and gives those that are too far."""
    conda, wheel = (json.loads(Path(file).read_text()) for file in (conda_file, wheel_file))
    print(f"\n{'':28}{'':14}{'conda':>10}{'wheel':>10}{'apart':>10}")
    for ours, theirs in zip(conda["programs"], wheel["programs"], strict=True):
        for key, tolerance in (TOLERANCES | {"left_share": LEFT_SHARE_TOLERANCE}).items():
            apart = abs(ours[key] - theirs[key]) / (1 if key == "left_share" else theirs[key])
            print(f"{ours['name']:28}{key:14}{ours[key]:10.4g}{theirs[key]:10.4g}{apart:10.3%}")
            if not apart <= tolerance:
                yield f"{key} of {ours['name']} differs by over {tolerance:.0%}"


if __name__ == "__main__":
    check, *files = sys.argv[1:]
    sys.exit("\n".join(untouched() if check == "untouched" else agree(*files)) or 0)
