"""The readers and writers of file formats, with one module or package for each format."""
