"""From compressed luminance to display levels and colour."""
