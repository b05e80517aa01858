"""The release, for the package's metadata, `--version` and recipes."""

__version__ = "0.4.0"
