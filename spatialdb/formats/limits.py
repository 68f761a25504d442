"""Limits on input, set well above real use, so that a wrong or hostile file is refused and not chewed on."""

LINE_BYTES = 8_000_000
COLUMNS = 1_000
EXPANSION = 250  # times an archive's size, once past the next figure
FREE_EXPANSION_BYTES = 500_000_000
