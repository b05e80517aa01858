"""The widgets that are not tied to one method: Compare, Inspect, Correct bleaching and Batch."""
