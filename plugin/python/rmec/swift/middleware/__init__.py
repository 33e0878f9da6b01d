"""The object-server filter, egg:rmec#trace."""
from ..common.wire import QUERY_HEADER
from .filter import TraceFilter, filter_factory

__all__ = ["QUERY_HEADER", "TraceFilter", "filter_factory"]
