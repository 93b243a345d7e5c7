"""Sizes past which input is refused at once. They lie far above real use; docs/data.md lists them."""

CONFIG_BYTES = 4 * 2**20
YAML_DEPTH = 32
YAML_VALUES = 200_000  # counted with every alias expanded
YAML_CHARACTERS = 4 * CONFIG_BYTES  # of keys and values, likewise
FORMULA_CHARACTERS = 10_000
FORMULA_DEPTH = 200
DATA_FILE_BYTES = 2 * 2**30
DATA_VALUES = 200_000_000  # what a grid's header or a compressed file may claim to hold
SWEEP_RUNS = 200_000
