"""How large a case may be. Anything larger is refused before it fills the memory."""

MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_FILE_BYTES = 500_000_000
MAX_PERIODS = 100_000
MAX_HORIZON_YEARS = 100
LAST_YEAR = 2200
MAX_ROW_PERIODS = 30_000_000
"""The rows of one table times their periods: 20,000 stocks over 365 days come to 7,300,000."""
MAX_VARIABLES = 5_000_000
MAX_TERMS = 20_000_000
"""This and `MAX_VARIABLES` hold only for a matrix that is built."""
MAX_NUMBER = 1e15
