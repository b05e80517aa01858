"""The widgets that serve all methods: Compare, Inspect and Batch."""
