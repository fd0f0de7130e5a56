// Limits on input, well above what real work needs. docs/reference/input.md lists them.

/** Just under the longest string that JavaScript can hold. */
export const MAX_TEXT_BYTES = 500e6;
export const MAX_TEXT_LINES = 10e6;
export const MAX_ROW_CHARACTERS = 1e6;

export const MAX_YAML_BYTES = 100e3;
export const MAX_YAML_DEPTH = 50;
/** Counted with every alias expanded. */
export const MAX_YAML_VALUES = 50e3;

export const MAX_EXPERIMENTS_BYTES = 1e6;
export const MAX_SWEEP_RUNS = 2_000;

/** Audio hardly compresses. The allowance is for small archives that are mostly lists. */
export const MAX_ARCHIVE_EXPANSION = 4;
export const ARCHIVE_ALLOWANCE_BYTES = 100e6;
export const MAX_ARCHIVE_FILES = 1e6;

/** For zip files of numbers: PyTorch's checkpoints and NumPy's .npz. */
export const MAX_ZIP_EXPANSION = 32;
/** Enough for some 60,000 tensors. It bounds the time and memory that a pickle can ask for. */
export const MAX_PICKLE_STEPS = 2.5e6;
