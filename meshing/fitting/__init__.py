"""The anatomy fitted to a patient's masks."""

from cordfield.meshing.fitting.fit import fit_anatomy

__all__ = ["fit_anatomy"]
