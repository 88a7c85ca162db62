"""Work that runs side by side gives what it gives alone."""

import numpy as np
import pytest

from cordfield.data.threads import meanwhile, thread_share
from cordfield.meshing.generalized import GENERALIZED, generalized_anatomy
from cordfield.meshing.mesh import Region, boundary_faces
from cordfield.meshing.placement import Pose, place_lead
from cordfield.meshing.volume_mesh import build_mesh
from cordfield.pipeline.case.leads import CATALOGUE


@pytest.mark.parametrize("threads", [1, 2])
def test_work_that_is_done_meanwhile_is_done_once_and_its_error_is_not_lost(threads):
    calls = []
    with thread_share(threads):
        with meanwhile(lambda: calls.append(1) or 7) as value:
            assert value() == 7
        assert calls == [1]
        with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0):
            pass


def test_regions_that_are_filled_side_by_side_join_into_the_same_mesh():
    anatomy = generalized_anatomy("T9", GENERALIZED["T9"])
    lead = place_lead(anatomy, CATALOGUE["percutaneous-8"], Pose(0), interface_mm=0.1, key="lead")
    meshes = []
    for threads in (1, 2):
        with thread_share(threads):
            meshes.append(build_mesh(anatomy, [lead], 3.0, body_radius_mm=1000.0))
    alone, together = meshes
    np.testing.assert_equal(vars(together), vars(alone))
    assert set(together.region) == set(Region)
    # Only the sphere and the lead are left open.
    corners = together.points[boundary_faces(together.cells)]
    on_sphere = np.linalg.norm(corners, axis=-1).min(axis=1) > 900
    assert on_sphere.sum() == len(together.wall)
    assert np.linalg.norm(corners[~on_sphere, :, :2] - lead.axis[0, :2], axis=-1).max() < 1
