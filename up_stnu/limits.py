"""Limits on input, each far above real use. They keep a broken or hostile file from costing minutes or gigabytes."""

MAX_DIGITS = 400
"""Characters in one written number."""

MAX_EXPONENT = 400
"""Magnitude of a written number's exponent. Every double fits."""

MAX_NETWORK_BYTES = 256 * 2**20
"""Size of a network file. GraphML, the wordiest format, takes about 130 bytes an edge."""

MAX_PLAN_BYTES = 256 * 2**20
"""Size of a plan file or a planner's log."""

MAX_PLAN_LINES = 4_000_000
"""Lines in a plan file or a planner's log."""

MAX_TITLE_LINES = 1000
"""Lines above the header of an uncertainty table."""

MAX_TABLE_BYTES = 128 * 2**20
"""Size of an uncertainty table. A log of a million runs, with their times and ground names, fits."""

MAX_PDDL_BYTES = 32 * 2**20
"""Size of a PDDL file. The largest temporal problems of the competitions have about 2 MB."""

MAX_SECTIONS = 100_000
"""Sections and actions in a PDDL file."""

MAX_FORM_TOKENS = 250_000
"""Words and forms in one part of a PDDL file: a list of declarations, a field of an action, or a conjunct of a goal."""

MAX_ANML_BYTES = 16 * 2**20
"""Size of an ANML file. The framework's parser takes many minutes for this much."""

MAX_POINTS = 2_000_000
"""Points in a network file."""

MAX_EDGES = 5_000_000
"""Edges and links in a network file."""

MAX_STEPS = 2_000_000
"""Steps in one plan."""

MAX_NESTING = 64
"""Depth of parentheses in PDDL and ANML, of PDDL's types, and of elements in GraphML."""
