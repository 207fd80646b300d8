"""The public class around a result record."""

from eedopf.result.result import Result, read_result

__all__ = ["Result", "read_result"]
