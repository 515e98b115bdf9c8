"""From a job's arrays to what people read: member records, statistics and files.

Everything here reads a `Source` block by block, so `Result` and the service share it whatever the job's size.
"""

from sask.errors import RequestError, UnavailableError
from sask.results.report.analysis import predict, sensitivity, spectrum, summary
from sask.results.report.formats import MEMBER_FORMATS, SOLUTION_FORMATS, Format, npy_size, to_json
from sask.results.report.members import member_detail, member_order, member_page, member_records
from sask.results.report.metrics import metrics
from sask.results.report.selection import Selection
from sask.results.report.source import ArraySource, Source

__all__ = [
    "MEMBER_FORMATS",
    "SOLUTION_FORMATS",
    "ArraySource",
    "Format",
    "RequestError",
    "Selection",
    "Source",
    "UnavailableError",
    "member_detail",
    "member_order",
    "member_page",
    "member_records",
    "metrics",
    "npy_size",
    "predict",
    "sensitivity",
    "spectrum",
    "summary",
    "to_json",
]
