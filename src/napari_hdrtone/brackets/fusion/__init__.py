"""Exposure fusion: frames are freed of motion, weighed, and blended into one picture."""
