"""Scans saved as a scanner saves them: a file for each slice, or one enhanced file."""

import numpy as np
from oblique_scan import AFFINE, CORD, POINTS, SAC
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

# Bright CSF around a grey cord, on a slope that tells each way from its opposite.
SCAN = (600 + 500 * SAC - 300 * CORD + POINTS @ [9, 5, 2]).astype(np.uint16)
PATIENT = "Doe^Jane"


def _dataset(kind, number, pixels, **tags):
    """`pixels` are (frames, rows, columns)."""
    one = Dataset()
    one.file_meta = FileMetaDataset()
    one.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    one.SOPClassUID, one.SOPInstanceUID = kind, uid.generate_uid()
    one.StudyInstanceUID, one.SeriesInstanceUID = "1.2.3", f"1.2.3.{number}"
    one.PatientName = one.PatientID = one.SeriesDescription = PATIENT
    one.Modality, one.SeriesNumber, one.ImageType = "MR", number, ["ORIGINAL", "PRIMARY", "M"]
    one.Rows, one.Columns = pixels.shape[1:]
    one.SamplesPerPixel, one.PhotometricInterpretation = 1, "MONOCHROME2"
    one.BitsAllocated, one.BitsStored, one.HighBit, one.PixelRepresentation = 16, 16, 15, 0
    one.PixelData = pixels.astype("<u2").tobytes()
    one.update(tags)
    return one


def _places(affine, slices):
    """ImageOrientationPatient, PixelSpacing, and each ImagePositionPatient."""
    lps = affine[:3] * [[-1], [-1], [1]]
    sizes = np.linalg.norm(lps[:, :2], axis=0)
    cosines = (lps[:, :2] / sizes).T.round(7).ravel().tolist()
    return (
        cosines,
        sizes[::-1].round(6).tolist(),
        [(lps @ [0, 0, k, 1]).round(4).tolist() for k in slices],
    )


def save_series(folder, values=SCAN, affine=AFFINE, *, number=4, prefix="IM", syntax=None, **tags):
    """Returns the files in the order of their slices, which their names and numbers do not show."""
    folder.mkdir(parents=True, exist_ok=True)
    cosines, sizes, positions = _places(affine, range(values.shape[2]))
    files = []
    for k, name in enumerate(np.random.default_rng(number).permutation(values.shape[2])):
        one = _dataset(uid.MRImageStorage, number, values[:, :, k].T[None], EchoTime=100)
        one.ImageOrientationPatient, one.PixelSpacing = cosines, sizes
        one.ImagePositionPatient, one.InstanceNumber = positions[k], int(name) + 1
        one.SliceThickness = 1.5  # with a gap
        one.update(tags)
        if syntax is not None and syntax.is_compressed:
            one.compress(syntax)
        elif syntax is not None:
            one.file_meta.TransferSyntaxUID = syntax
        files.append(folder / f"{prefix}{name:04}")
        one.save_as(files[-1], enforce_file_format=True)
    return files


def _groups(**sequences):
    groups = Dataset()
    for name, tags in sequences.items():
        item = Dataset()
        item.update(tags)
        setattr(groups, name, [item])
    return groups


def save_enhanced(path, values=SCAN, affine=AFFINE, *, number=4, echoes_ms=(100,)):
    """With its frames shuffled. Each later echo is darker, and lacks one more slice."""
    frames = [(k, echo) for echo in range(len(echoes_ms)) for k in range(values.shape[2] - echo)]
    frames = np.random.default_rng(0).permutation(frames)
    cosines, sizes, positions = _places(affine, frames[:, 0])
    pixels = np.array([values[:, :, k].T // (1 + echo) for k, echo in frames])
    one = _dataset(uid.EnhancedMRImageStorage, number, pixels, NumberOfFrames=len(frames))
    one.SharedFunctionalGroupsSequence = [
        _groups(
            PlaneOrientationSequence={"ImageOrientationPatient": cosines},
            PixelMeasuresSequence={"PixelSpacing": sizes, "SliceThickness": 1.5},
        )
    ]
    one.PerFrameFunctionalGroupsSequence = [
        _groups(
            PlanePositionSequence={"ImagePositionPatient": position},
            MREchoSequence={"EffectiveEchoTime": float(echoes_ms[echo])},
        )
        for position, (_, echo) in zip(positions, frames, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    one.save_as(path, enforce_file_format=True)
    return path
