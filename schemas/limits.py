"""How large a case may be. Anything larger is refused before it fills the memory."""

MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_FILE_BYTES = 500_000_000
MAX_PERIODS = 100_000
MAX_HORIZON_YEARS = 100
MAX_VARIABLES = 5_000_000
MAX_TERMS = 20_000_000
MAX_NUMBER = 1e15
