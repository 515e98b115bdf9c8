"""Flattens `comp`. Other files are read here and copied in, so that libSBML has no reason to open any."""

import posixpath
import re
from graphlib import CycleError, TopologicalSorter
from typing import Any
from urllib.parse import unquote

import libsbml

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.columns import DataError
from sask.spec.files.sources import Files
from sask.spec.sbml.documents import read_document, refuse_errors

MOST_FILES = 100
MOST_SUBMODELS = 10_000
_ELSEWHERE = re.compile(r"[A-Za-z][\w+.-]*:|/")  # a URL, a drive or an absolute path
_CIRCLE = "The model contains itself, through its submodels or their files. Remove one of those references."

Place = tuple[str, str]  # of a model: its file, which is empty for the main one, and its id


def flat_document(content: bytes, files: Files, limits: Limits) -> Any:
    document = read_document(content)
    if document.getModel() is None:
        raise DataError("This SBML file holds no model. Export it again.")
    if not _parts(document.getModel(), "Submodels"):
        return document
    _Gatherer(document, files, limits).gather()
    what = "The submodels cannot be flattened"
    _check_references(document, what)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it would refuse faults of units, which no result depends on
    options.addOption("abortIfUnflattenable", "none")  # packages that matter have been refused
    document.getErrorLog().clearLog()
    status = document.convert(options)
    refuse_errors(document, what)
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise DataError(f"{what}. Check their ports, replacements and deletions with an SBML validator.")
    return document


def _check_references(document: Any, what: str) -> None:
    """Flattening may crash on one that is broken. Faults of core SBML are judged on the flat model."""
    for kind in ("UNITS_CONSISTENCY", "SBO_CONSISTENCY", "MODELING_PRACTICE", "OVERDETERMINED_MODEL"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{kind}"), False)
    document.checkConsistency()
    refuse_errors(document, what, ("comp",))


def _parts(element: Any, kind: str) -> list[Any]:
    plugin = element.getPlugin("comp")
    return [] if plugin is None else list(getattr(plugin, f"getListOf{kind}")())


class _Gatherer:
    def __init__(self, document: Any, files: Files, limits: Limits) -> None:
        self._main, self._files, self._limits = document, files, limits
        self._documents = {"": document}

    def gather(self) -> None:
        """Makes each model that is used a definition of the main document, and removes all others."""
        top = "", self._main.getModel().getId()
        models, uses = {top: self._main.getModel()}, {}
        pending = [top]
        while pending:
            place = pending.pop()
            found = [self._find(place[0], part.getModelRef()) for part in _parts(models[place], "Submodels")]
            uses[place] = [used for used, _ in found]
            pending += dict.fromkeys(used for used in uses[place] if used not in models)
            models |= found
        _check_size(uses, top)

        ids = {place: f"{top[1]}_part{count}" for count, place in enumerate(models)}
        copies = []
        for place, model in models.items():
            if place != top:
                copies.append(model := libsbml.ModelDefinition(model))
                model.setId(ids[place])
            for part, used in zip(_parts(model, "Submodels"), uses[place], strict=True):
                part.setModelRef(ids[used])
        plugin = self._main.getPlugin("comp")
        plugin.getListOfExternalModelDefinitions().clear()
        plugin.getListOfModelDefinitions().clear()
        for copy in copies:
            if plugin.addModelDefinition(copy) != libsbml.LIBSBML_OPERATION_SUCCESS:
                raise DataError("A submodel uses other SBML packages than the main model. Save both with the same.")

    def _find(self, file: str, name: str) -> tuple[Place, Any]:
        for _ in range(MOST_FILES):
            document = self._document(file)
            main = document.getModel()
            for model in [*_parts(document, "ModelDefinitions"), *([] if main is None else [main])]:
                if model.getId() == name or (not name and model is main):
                    return (file, model.getId()), model
            link = next((link for link in _parts(document, "ExternalModelDefinitions") if link.getId() == name), None)
            if link is None:
                where = quoted(file) if file else "the file"
                raise DataError(f"A submodel refers to {quoted(name)}, but {where} has no such model. Correct it.")
            file, name = _linked_file(file, link.getSource()), link.getModelRef()
        raise DataError(_CIRCLE)

    def _document(self, file: str) -> Any:
        if file not in self._documents:
            if len(self._documents) >= MOST_FILES:
                raise DataError(f"The model has more files than the limit of {MOST_FILES}. Flatten it first.")
            try:
                self._documents[file] = self._as_main(read_document(self._files.read(file, self._limits)))
            except DataError as error:
                raise DataError(f"It takes a submodel from {quoted(file)}: {error}") from None
        return self._documents[file]

    def _as_main(self, document: Any) -> Any:
        level, version = self._main.getLevel(), self._main.getVersion()
        is_same = (document.getLevel(), document.getVersion()) == (level, version)
        if not (is_same or document.setLevelAndVersion(level, version, False)):
            raise DataError(f"It is of another SBML version. Save it as Level {level} Version {version}.")
        document.enablePackage(self._main.getPlugin("comp").getURI(), "comp", True)
        return document


def _linked_file(parent: str, source: str) -> str:
    path = unquote(source).removeprefix("file:").replace("\\", "/")
    if _ELSEWHERE.match(path) or not path:
        raise DataError(
            f"It takes a submodel from {quoted(source)}, but no URL or absolute path is opened. "
            "Put that file in the model's folder, and give its name as the source."
        )
    return posixpath.normpath(posixpath.join(posixpath.dirname(parent), path))


def _check_size(uses: dict[Place, list[Place]], top: Place) -> None:
    counts: dict[Place, int] = {}
    try:
        for place in TopologicalSorter(uses).static_order():
            counts[place] = sum(1 + counts[used] for used in uses[place])
    except CycleError:
        raise DataError(_CIRCLE) from None
    if counts[top] > MOST_SUBMODELS:
        raise DataError(f"The model unfolds into more submodels than the limit of {MOST_SUBMODELS:,}. Use fewer.")
