"""DICOM, through pydicom: a file, or a folder of them in which each series is a layer."""
