"""Small files as instruments write them. No library writes LIF or ND2, so they are packed here."""

import struct

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

PATIENT = "Testperson^Alpha"


def dicom(pixels, photometric="MONOCHROME2", bits=None, **tags):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    dataset.PatientName = dataset.PatientID = dataset.InstitutionName = PATIENT
    dataset.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    for name, value in tags.items():
        setattr(dataset, name, value)
    return dataset


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return dataset


def groups(**sequences):
    """An item of functional groups, each given as a dictionary of its tags."""
    return item(**{f"{name}Sequence": [item(**tags)] for name, tags in sequences.items()})


def save_dicom(path, dataset):
    dataset.save_as(path, enforce_file_format=True)
    return path


def save_series(folder, volume, depths, prefix="IM", **tags):
    """Sagittal slices, whose file names and instance numbers are both out of order."""
    folder.mkdir(exist_ok=True)
    numbers = np.random.default_rng(1).permutation(len(volume)).tolist()
    for plane, depth, number in zip(volume, depths, numbers, strict=True):
        place = {"ImagePositionPatient": [depth, 7, 9], "InstanceNumber": number}
        place |= {"ImageOrientationPatient": [0, 1, 0, 0, 0, 1], "PixelSpacing": [0.5, 0.25]}
        save_dicom(folder / f"{prefix}{number}", dicom(plane, **place | tags))
    return folder


def save_lif(path, images, codes=(1, 2, 3)):
    """`images` maps names to arrays of (tile, Z, C, Y, X), with voxels of 2 x 0.5 x 0.25 µm.

    `codes` says what the columns, the rows and the planes are: 1 is X, 2 Y, 3 Z and 4 time.
    """
    columns, rows, planes = codes
    dimensions = [(columns, 4, 0.25e-6), (rows, 3, 0.5e-6), (planes, 1, 2e-6), (10, 0, 0)]
    elements, blocks = "", b""
    for number, (name, pixels) in enumerate(images.items()):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="{table}" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{index * pixels.strides[2]}">{dye}</ChannelDescription>'
            for index, (table, dye) in enumerate([("Blue", _DYE), ("Red", "")][: pixels.shape[2]])
        )
        axes = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{pixels.shape[axis]}" '
            f'Origin="0" Length="{step * (pixels.shape[axis] - 1)}" Unit="{"m" * bool(step)}" '
            f'BytesInc="{pixels.strides[axis]}" BitInc="0"/>'
            for code, axis, step in dimensions
        )
        key = f"MemBlock_{number}"
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.nbytes}" MemoryBlockID="{key}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 14 + 2 * len(key), 42, pixels.nbytes, 42, len(key))
        blocks += key.encode("utf-16-le") + pixels.tobytes()
    text = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    start = struct.pack("<IIBI", 0x70, 5 + 2 * len(text), 42, len(text))
    path.write_bytes(start + text.encode("utf-16-le") + blocks)
    return path


_DYE = "<ChannelProperty><Key>DyeName</Key><Value>Leica/DAPI</Value></ChannelProperty>"


def save_nd2(path, pixels, is_rgb=False, seconds=None):
    """`pixels` are 16-bit (T, position, Z, Y, X, component), 1.5 s and 2 x 0.5 x 0.5 µm apart."""
    times, positions, depth, height, width, components = pixels.shape
    points = {f"p{n}": {"dPosName": f"well {n}", "dPFSOffset": 0} for n in range(positions)}
    experiment = {}
    for kind, settings in [
        (4, {"uiCount": depth, "dZStep": 2.0}),
        (2, {"Points": points}),
        (1, {"uiCount": times, "dStart": 0.0, "dPeriod": 1500.0, "dDuration": 0.0}),
    ]:
        inner = {"ppNextLevelEx": {"next": experiment}} if experiment else {}
        experiment = {"eType": kind, "uLoopPars": settings, **inner}
    planes = {
        f"a{n}": {
            "sDescription": name,
            "uiColor": colour,
            "uiCompCount": 3 if is_rgb else 1,
            "pFluorescentProbe": {
                "m_ExcitationSpectrum": {"pPoint": {"peak": {"dWavelength": emission - 50}}},
                "m_EmissionSpectrum": {"pPoint": {"peak": {"dWavelength": emission}}},
            },
        }
        for n, (name, colour, emission) in enumerate(
            [("DAPI", 0xFF0000, 460.0), ("Cy3", 0x0000FF, 570.0)][: 1 if is_rgb else components]
        )
    }
    attributes = {"uiWidth": width, "uiHeight": height, "uiComp": components}
    attributes |= {"uiWidthBytes": 2 * width * components, "uiBpcInMemory": 16}
    attributes |= {"uiBpcSignificant": 16, "uiSequenceCount": times * positions * depth}
    picture = {"bCalibrated": True, "dCalibration": 0.5}
    picture["sPicturePlanes"] = {"uiCount": len(planes), "sPlaneNew": planes}
    chunks = {
        "ImageAttributes!": _variant(attributes),
        "ImageMetadata!": _variant(experiment),
        "ImageMetadataSeq|0!": _variant(picture),
    }
    if seconds is not None:  # at which each frame was taken
        chunks["CustomData|AcqTimesCache!"] = (1000 * np.array(seconds, "<f8")).tobytes()
    for number, frame in enumerate(pixels.reshape(-1, height, width, components)):
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + frame.tobytes()
    content, table = _chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver2.1".ljust(64, b"\0"), 32), b""
    for name, body in chunks.items():
        table += name.encode() + struct.pack("<QQ", len(content), len(body))
        content += _chunk(name, body)
    table += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + _chunk("ND2 FILEMAP SIGNATURE NAME 0001!", table))
    return path


def _chunk(name, body, room=4072):
    return (
        struct.pack("<IIQ", 0x0ABECEDA, room, len(body)) + name.encode().ljust(room, b"\0") + body
    )


def _variant(values):
    kinds = {bool: "bool", int: "lx_int32", float: "double", str: "CLxStringW"}

    def element(name, value):
        if isinstance(value, dict):
            return f"<{name}>{''.join(map(element, value, value.values()))}</{name}>"
        return f'<{name} runtype="{kinds[type(value)]}" value="{value}"/>'

    return element("variant", {"no_name": values}).encode()
