"""Upper limits on inputs. They turn a typing slip into a refusal instead of an exhausted machine."""

CELLS = 4096
WYNER_CELLS = 512  # its one receiver inverts a cells x cells matrix
MIN_SYMBOLS = 384
SYMBOLS = 2**21
FRAME_SAMPLES = 2**26  # cells x symbols
LAYERS = 16
COLOURS = 256
RADIUS = 16
ORBITS = 14  # a step's rate region has 2^orbits faces
CODE_LENGTH = 2**20
MATRIX_COLUMNS = 2**15  # a code from a file is encoded with a dense generator
ROW_DEGREE = 100  # the sum-product kernel's partial products reach 2^degree in float32
ITERATIONS = 10_000
SWEEP_VALUES = 10_000
POINTS = 100_000
FRAMES = 10**12
WORKERS = 1024
LINK_SNR_DB = 300.0
NETWORK_SNR_DB = 100.0  # beyond it, float32 rounding in cancellation reaches the noise
ALPHA = 2.0  # twice the model's range, and low enough to catch 0,5 typed for 0.5
SETTINGS_FILE_BYTES = 2**20
MATRIX_FILE_BYTES = 2**25
