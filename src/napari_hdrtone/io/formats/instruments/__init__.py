"""The files of microscopes and scanners, each read by its own library, which is an extra."""
