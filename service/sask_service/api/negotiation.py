"""Choosing a reply's format from `format` or the Accept header."""

from collections.abc import Iterator, Mapping

from sask_service.api.problems import Refusal

_OTHER_NAMES = {
    "application/octet-stream": "application/x-npy",
    "application/netcdf": "application/x-netcdf",
    "application/x-parquet": "application/vnd.apache.parquet",
}


def choose_format(named: str | None, accept: str | None, offered: Mapping[str, str]) -> str:
    """`offered` maps each format to its media type, the default first."""
    if named is not None:
        return named
    weights = dict(_weights(accept or "")) or {"*/*": 1.0}

    def preference(format: str) -> tuple[float, int]:
        media_type = offered[format].partition(";")[0]
        for vagueness, pattern in enumerate((media_type, media_type.partition("/")[0] + "/*", "*/*")):
            if pattern in weights:
                return weights[pattern], -vagueness
        return 0.0, 0

    best = max(offered, key=preference)
    if preference(best)[0] > 0:
        return best
    choices = ", ".join(f"{media_type.partition(';')[0]} (format={name})" for name, media_type in offered.items())
    raise Refusal(406, f"Accept: none of these media types is offered here. Ask for one of {choices}.")


def _weights(accept: str) -> Iterator[tuple[str, float]]:
    for item in accept.lower().replace(" ", "").split(","):
        media_type, *parameters = item.split(";")
        weight = next((parameter[2:] for parameter in parameters if parameter.startswith("q=")), "1")
        try:
            if media_type:
                yield _OTHER_NAMES.get(media_type, media_type), float(weight)
        except ValueError:
            continue
