"""Read a bracket's exposure times from a table, as people type or export it.

`table.read_table` is the entry point. `fields` splits lines and parses single values, `rows` finds
the lines that belong to the frames, `columns` lines these up under their headings, and `headings`
tells what each column holds.
"""
