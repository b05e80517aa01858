"""The Qt and magicgui pieces that widgets are built from."""
