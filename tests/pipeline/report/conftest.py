import pytest
from cases import SHORT_LEAD, as_toml, small_case
from filelock import FileLock

from cordfield.pipeline import run_case

STEERED = {"name": "steered", "contacts": "0-(70%) 1+ 2-(30%)", "control": "current"}
# The first is in volts per pole, and has no name.
SEVERAL = small_case(
    lead_models=[SHORT_LEAD | {"contacts": 4}],
    fibers={"across": 10, "layers": 10},
    series_ohm={"3": 20_000},
    plan={"exclude": [2]},
    programs=[
        {"contacts": "0+ 1-"},
        STEERED | {"waveform": "biphasic", "pulse_width_us": 90, "discomfort_ratio": 1.2},
        {"name": "set", "contacts": "1+ 2-", "control": "current", "amplitude": 40, "rate_hz": 400},
        {"name": "train", "contacts": "0- 1+", "waveform": "kilohertz", "pulses": 2},
        {"name": "fifth", "contacts": "0+ 2-", "control": "current", "amplitude": "60% of PT"},
    ],
)


@pytest.fixture(scope="module")
def several(common_folder, economy):
    """The folder of a run whose programs all differ. Its case.toml ends without a newline."""
    folder = common_folder / "several"
    with FileLock(common_folder / "several.lock"):
        if not (folder / "results.json").exists():
            folder.mkdir(exist_ok=True)
            (folder / "case.toml").write_text(as_toml(SEVERAL).rstrip())
            run_case(folder / "case.toml", folder)
    return folder
