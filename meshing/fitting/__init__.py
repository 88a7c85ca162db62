"""The anatomy fitted to a patient's masks."""

from cordfield.meshing.fitting.assumed import AssumedCord, AssumedCsf
from cordfield.meshing.fitting.fit import fit_anatomy

__all__ = ["AssumedCord", "AssumedCsf", "fit_anatomy"]
