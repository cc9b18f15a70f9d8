"""The Parquet folder, SQL, statistics and figures."""

from results.errors import ResultsError, ResultsWarning
from results.folder import Results, Studies, load

__all__ = ["Results", "ResultsError", "ResultsWarning", "Studies", "load"]
