"""From a job's arrays to what people read: member records, statistics and files.

Everything here reads a `Source` block by block, so `Result` and the service share it whatever the job's size.
"""

from sask.errors import RequestError, UnavailableError
from sask.report.analysis import predict, sensitivity, spectrum, summary
from sask.report.formats import MEMBER_FORMATS, SOLUTION_FORMATS, Format, npy_size, to_json
from sask.report.members import member_detail, member_order, member_page, member_records
from sask.report.metrics import metrics
from sask.report.selection import Selection
from sask.report.source import ArraySource, Source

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
