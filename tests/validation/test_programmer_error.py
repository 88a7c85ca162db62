"""The report's programmer against the full model, in a browser. It takes some minutes."""

import numpy as np
import pytest
from browsing import programmer_errors
from cases import TWO_LEADS, pam50, thin_csf_subject

from cordfield.pipeline.report.programmer import SIDE_ERROR_POINTS

pytestmark = pytest.mark.validation

PROGRAMS = 100
SEGMENTAL_PROGRAMS = 40  # fewer, as each needs every rootlet simulated
STATED = ("PT", "wide PT", "roots", "wide roots")  # the rows of the page's own table


def check(title, found):
    print(f"\n{title}: median, 95 % and worst; and the page's worst")
    for name, stated in zip(STATED, found["stated"], strict=True):
        print(name, *(f"{own:.1%}" for own in (*np.percentile(found[name], [50, 95, 100]), stated)))
    for name in STATED:
        assert np.mean(np.less(found[name], 0.08)) >= 0.95, name
    # The page's few programs cannot show the very worst, but most must lie within what it states.
    for name, stated in zip(STATED, found["stated"], strict=True):
        rounding = 0.005  # of the figures on the page
        assert np.mean(np.less(found[name], stated + rounding)) >= 0.75, name
    median, usual, worst = 100 * np.percentile(found["side"], [50, 95, 100])
    print(f"side {median:.1f} {usual:.1f} {worst:.1f} points")
    assert median < SIDE_ERROR_POINTS["typical"] and usual < SIDE_ERROR_POINTS["usual"]
    assert found["wrong side"] == []


@pytest.mark.parametrize("profile", ["solanes-2021", "clinical"])
@pytest.mark.parametrize("subject", ["pam50", "mpicbs06"])
def test_nineteen_in_twenty_are_within_eight_percent(
    browser, real_data, tmp_path, subject, profile
):
    case = {"anatomy": thin_csf_subject(real_data), "leads": TWO_LEADS, "profile": profile}
    if subject == "pam50":
        leads = [lead | {"level": "T9"} for lead in TWO_LEADS]
        case |= {"anatomy": pam50(real_data), "leads": leads}
    check(f"{subject}, {profile}", programmer_errors(browser, case, tmp_path, PROGRAMS, seed=1))


@pytest.mark.parametrize("level", ["C4", "T10", "L1"])
def test_the_segmental_layouts_parts_and_roots(browser, real_data, tmp_path, level):
    leads = [lead | {"level": level} for lead in TWO_LEADS]
    anatomy = {"generalized": level} if level == "L1" else pam50(real_data)
    case = {"anatomy": anatomy, "leads": leads, "profile": "clinical"}
    found = programmer_errors(
        browser, case | {"fibers": {"layout": "segmental"}}, tmp_path, SEGMENTAL_PROGRAMS, seed=1
    )
    print(
        "\nA part's share", *(f"{own:.1%}" for own in np.percentile(found["parts"], [50, 95, 100]))
    )
    print("Roots wrongly named or left out, in times DT:", np.sort(found["named roots"]).round(2))
    check(level, found)
    # A root's threshold and DT may each be 8 % off.
    assert np.all(np.abs(np.subtract(found["named roots"], 1)) < 2 * 0.08)
