"""Public segmentations, as they were published."""

import pytest
from cases import GUARDED, TWO_LEADS, left_share, pam50, quick_case

from cordfield.pipeline import run_case


def test_pam50_at_t9_with_bone(real_data):
    leads = [lead | {"level": "T9"} for lead in TWO_LEADS]
    programs = [GUARDED, {"contacts": "13+ 14- 15+"}]
    left, right = run_case({"anatomy": pam50(real_data), "leads": leads, "programs": programs}).programs
    # The template is symmetric, and its dorsal CSF is near that of the generalized model, which needs 3.05 V.
    assert left.pt_dc == pytest.approx(right.pt_dc, rel=0.03)
    assert 2.5 < left.pt_dc < 4
    assert left_share(left) > 0.6
    assert left_share(right) == pytest.approx(1 - left_share(left), abs=0.03)


@pytest.mark.parametrize("subject", ["cardiff03", "hamburg01", "juntendo750w01", "mpicbs06", "unf01"])
def test_spine_generic(real_data, subject):
    stem = real_data / "spine-generic" / f"sub-{subject}_T2w"
    anatomy = {"cord": f"{stem}_seg-manual.nii.gz", "csf": f"{stem}_csfseg-manual.nii.gz"}
    result = run_case(quick_case(anatomy=anatomy, leads=[{"lateral_mm": -2}])).programs[0]
    # Cervical CSF is thinner than thoracic, so thresholds are lower.
    assert 0.3 < result.pt_dc < 3
    assert left_share(result) > 0.6
