"""The replies, as OpenAPI describes them. They are written straight from arrays, and tests hold them to these."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from sask_service.store.records import Status

MemberStatus = Literal["pending", "succeeded", "failed"]
Number = float | None
Value = Number | list[Number] | list[list[Number]]
Table = Annotated[list[list[Value]], Field(description="[time, variable], and [x] or [x, y] for fields")]
Complex = Annotated[list[Number], Field(min_length=2, max_length=2, description="[re, im]")]
Shape = Annotated[list[int], Field(description="Of y: [member, time, variable], and [x] or [x, y] for fields")]
FilledSpec = Annotated[
    dict[str, Any],
    Field(description="With presets expanded and defaults filled in. Long columns are null; /spec has them"),
]


class Fault(BaseModel):
    field: str = Field(description="A dotted path; empty for the whole document")
    message: str
    line: int | None


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The field, the cause and the remedy")
    faults: list[Fault] = Field([], description="Everything that is wrong with a spec")


class MemberCounts(BaseModel):
    total: int
    succeeded: int
    failed: int


class ListedJob(BaseModel):
    id: str
    name: str | None
    labels: dict[str, str]
    status: Status
    message: str | None = Field(description="Why the job waits, or what went wrong outside the solvers")
    progress: float = Field(ge=0, le=1)
    members: MemberCounts
    shape: Shape
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Job(ListedJob):
    variables: list[str] = Field(description="The states, then the observables")
    targets: list[str] = Field(description="What the sweep varies")
    plots: list[str] = Field(description="The kinds of plot that suit the job, the most telling first")
    spec: FilledSpec


class JobPage(BaseModel):
    items: list[ListedJob]
    next: str | None = Field(description="The `cursor` of the next page")


class Validation(BaseModel):
    members: int
    shape: Shape
    result_bytes: int
    variables: list[str]
    targets: list[str]
    spec: FilledSpec


class Cost(BaseModel):
    steps: int
    updates: int = Field(description="Re-centrings after the first grid")
    rhs_evaluations: int
    seconds: float


class Norms(BaseModel):
    l2_rel: Number
    linf: Number


class Errors(BaseModel):
    exact: Norms | None
    reference: Norms | None
    space: Norms | None = Field(None, description="Only of a field: the error that its grid causes")


class Firings(BaseModel):
    count: int
    first: Number = Field(description="The time of the first firing")
    last: Number


class Member(BaseModel):
    index: int
    id: str = Field("", description="Its row's name, where the sweep has an `id`")
    values: dict[str, Any] = Field(description="Of the swept targets")
    status: MemberStatus
    message: str | None
    method: str | None
    t: Number = Field(description="The last good time")
    final: dict[str, Value] = Field(description="The variables at `t`")
    measures: dict[str, Number] = Field({}, description="Where the spec has measures. Null unless it succeeded")
    events: dict[str, Firings] = Field({}, description="Where the problem has events")
    stats: Cost
    errors: Errors


class NormHistory(BaseModel):
    l2_rel: list[Number]
    linf: list[Number]


class ErrorHistory(BaseModel):
    t: list[float]
    exact: NormHistory | None
    reference: NormHistory | None


class MemberDetail(Member):
    error_history: ErrorHistory


class MemberPage(BaseModel):
    items: list[Member]
    total: int = Field(description="How many members pass the filter")


class Checkpoint(BaseModel):
    index: int = Field(description="Of the output time")
    t: float
    state: dict[str, Value]


class CheckpointPage(BaseModel):
    items: list[Checkpoint]
    done: bool = Field(description="If false, ask again after the last index")


class Event(BaseModel):
    id: str = Field(description="Send the last one as Last-Event-ID to go on after it")
    event: Literal["status", "progress", "checkpoint"]
    data: str = Field(description="JSON: the job's status, message, progress and members, or a checkpoint")


class Solution(BaseModel):
    t: list[float] | list[list[float]] = Field(description="[time], or [member, time] where time.end is swept")
    variables: list[str]
    x: list[float] = Field([], description="The points of fields")
    grid: dict[str, list[float]] = Field({}, description="Each coordinate of the fields, with its points")
    id: list[str] = Field([], description="The members' names, where the sweep has an `id`")
    y: list[Table]


class Spread(BaseModel):
    count: int
    median: Number
    worst: Number
    worst_member: int | None


class CostSpread(Spread):
    total: float


class Tally(MemberCounts):
    pending: int
    doubtful: int = Field(description="Succeeded, but with reason to distrust the answer")


class Verdict(BaseModel):
    checked: int = Field(description="Members that were compared with a reference solve")
    far_off: int = Field(description="Those of them that are far from it")
    estimated_far_off: int = Field(description="Roughly how many of all the members are")
    message: str | None = Field(description="That in words, and what to change")


class Metrics(BaseModel):
    members: Tally
    first_doubtful: int | None = Field(description="That member's index")
    verdict: Verdict
    methods: dict[str, int]
    errors: dict[Literal["exact", "reference", "space"], dict[Literal["l2_rel", "linf"], Spread]]
    stats: dict[Literal["steps", "updates", "rhs_evaluations", "seconds"], CostSpread]


class Axes(BaseModel):
    t: list[Number] = Field(description="Null where the members' times differ")
    variables: list[str]
    x: list[float] = Field([], description="The points of fields")
    grid: dict[str, list[float]] = Field({}, description="Each coordinate of the fields, with its points")


class MeasureSummary(BaseModel):
    count: int
    mean: Number
    sd: Number
    min: Number
    max: Number
    quantiles: dict[str, Number]


class Summary(Axes):
    count: Table
    mean: Table
    sd: Table
    min: Table
    max: Table
    quantiles: dict[str, Table]
    measures: dict[str, MeasureSummary] = {}
    converged: bool = Field(True, description="For sparse grids only, like `warning`")
    warning: str | None = None


class Expansion(Axes):
    converged: bool
    warning: str | None


class MeasureSensitivity(BaseModel):
    first_order: list[Number] = Field(description="For each target")
    total: list[Number]


class Sensitivity(Expansion):
    targets: list[str]
    first_order: list[Table] = Field(description="For each target; null where the variance is zero")
    total: list[Table]
    measures: dict[str, MeasureSensitivity] = {}


class PredictionRequest(BaseModel, extra="forbid"):
    values: dict[str, float | list[float]] = Field(description="For each target, a value for each point")


class MeasurePrediction(BaseModel):
    y: list[Number] = Field(description="For each point")
    error_estimate: list[Number]


class Prediction(Expansion):
    y: list[Table] = Field(description="For each point")
    error_estimate: list[Table]
    measures: dict[str, MeasurePrediction] = {}


class Spectrum(BaseModel):
    member: int
    time: int
    t: float
    variables: list[str]
    eigenvalues: list[Complex]
    modes: list[list[Complex]] = Field(description="[eigenvalue, coordinate]")
    eigenfunctions: list[list[Complex]] = Field(description="[eigenvalue, grid point]")
    grid: list[list[float]] = Field(description="[grid point, coordinate]")
    coordinates: list[str]
    radius: list[float]
    condition: Number = Field(description="Of the matrix of eigenfunctions; null if infinite")
    trustworthy: bool = Field(description="Whether the modes reproduce the local solution up to `horizon`")
    horizon: Number
    residual: Number
    warning: str | None


class Preset(BaseModel):
    name: str
    description: str
    spec: dict[str, Any]
    text: str = Field(description="The same spec in YAML, to start from")


class Presets(BaseModel):
    items: list[Preset]


class Health(BaseModel):
    status: Literal["ok"]


class Readiness(Health):
    workers: int
