"""What cannot be solved, or is no model, is refused by name."""

import gzip
import re
import sys

import pytest

import sask
from support.sbml import Model, decay

TEXT = decay().text
LEVEL_3 = "http://www.sbml.org/sbml/level3/version1"


def with_package(name, required, elements=""):
    attributes = f'xmlns:{name}="{LEVEL_3}/{name}/version1" {name}:required="{required}"'
    return TEXT.replace("<sbml ", f"<sbml {attributes} ").replace("</model>", f"{elements}</model>")


def doubling(count):
    bodies = {f"f{n + 1}": f"lambda(x, f{n}(x) * f{n}(x))" for n in range(count)}
    return decay().functions(f0="lambda(x, x + 1)", **bodies).rules(k=f"f{count}(A)")


def lottery():
    model = decay().parameters(last=0)
    for name in ("heads", "tails"):
        model.event(name, "time - last >= 1", {"last": "time"}, priority=1, persistent=False)
    return model


REFUSED = {
    "Algebraic rules": decay().add("AlgebraicRule", "k - 1"),
    "Fast reactions .* 'split'": decay(level=(3, 1)).text.replace('fast="false"', 'fast="true"'),
    "rule for 'k': Delay equations": decay().rules(k="delay(A, 1)"),
    "Flux balance": with_package("fbc", "false", "<fbc:listOfObjectives><fbc:objective/></fbc:listOfObjectives>"),
    "Flux balance models": decay().reaction("r", {}, {}, "FLUX_VALUE", FLUX_VALUE=0, LOWER_BOUND=0),
    "package 'qual'": with_package("qual", "true"),
    "package 'novel'": with_package("novel", "true"),
    "Random numbers": decay().starts(k="normal(0, 1)"),
    "'heads' and 'tails' .* at random": lottery(),
    "trigger of 'e' tests an exact equality": decay().event("e", "A == 1", {"k": 0}),
    "'r' has no kinetic law": decay().reaction("r", {"A": 1}, {}, None),
    "no value for 'q', 'C'": decay().species("C").parameters(q=None, unused=None).rules(k="q"),
    "'kk' is not declared. Did you mean 'k'": decay().reaction("r", {}, {}, "kk"),
    "'Z' is not a declared species": decay().reaction("r", {"Z": 1}, {}, "1"),
    "'k' is given twice": decay().parameters(k=1),
    "'k' has two rules": decay().rates(k=1).rates(k=2),
    "'k' is set by an initial assignment": decay().rules(k=1).starts(k=2),
    "'A' has a rule, but the reaction 'split'": decay().rates(A=1),
    "in a circle": decay().rules(k="split"),
    "'f' calls itself": decay().functions(f="lambda(x, f(x))").rules(k="f(1)"),
    "'f' is not defined": decay().rules(k="f(1)"),
    "wrong number of arguments": decay().functions(f="lambda(x, x)").rules(k="f(1, 2)"),
    "rateOf needs the rate of 'k'": decay().rules(k="time").rates(cell="rateOf(k)"),
    "max_formula_characters": doubling(40),
    "nested deeper": TEXT.replace("<ci> k </ci>", "<apply><abs/>" * 100_000 + "<ci>k</ci>" + "</apply>" * 100_000),
    "more operands": TEXT.replace("<ci> k </ci>", "<ci>k</ci>" * 100_000),
    "not valid SBML in line": TEXT.replace("listOfReactions", "listOfReaction"),
    "Disallowed MathML": TEXT.replace("<times/>", "<product/>"),
    "'0,5' is not a number": TEXT.replace("<ci> k </ci>", "<cn>0,5</cn>"),
    "'2.5' is not a number": TEXT.replace("<ci> k </ci>", '<cn type="integer">2.5</cn>'),
    "type mismatch": TEXT.replace('value="0.5"', 'value="0,5"'),
    "Level 1": decay(level=(1, 2)),
    "holds no model": re.sub("<model.*</model>", "", TEXT, flags=re.DOTALL),
    "cut short": TEXT[: len(TEXT) // 2],
    "damaged in line": TEXT.replace("</listOfSpecies>", "</list>"),
    "entities": TEXT.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY rate "0.5">]><sbml').replace('"0.5" c', '"&rate;" c'),
    "XML of 'html'": "<html><body>Not found</body></html>",
    "not SBML": "problem: {preset: sir}",
    "is not SBML": "",
    "archive": gzip.compress(TEXT.encode()),
    "no URL or absolute path": Model().submodel("part", "http://127.0.0.1:1/part.xml"),
    "'absent.xml': Cannot read it": Model().submodel("part", "absent.xml"),
    "contains itself": Model().submodel("part", "model.xml"),
}


def saved(folder, content):
    content = content.text if isinstance(content, Model) else content
    (path := folder / "model.xml").write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("words", REFUSED)
def test_the_cause_is_named(tmp_path, words):
    with pytest.raises(sask.SpecError, match=words):
        sask.from_sbml(saved(tmp_path, REFUSED[words]))


SAME = {
    "UTF-16": TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "Latin-1": TEXT.replace("UTF-8", "ISO-8859-1").replace("<model ", '<model name="Größe" ').encode("latin-1"),
    "empty lines first": f"\n\n{TEXT}",
    "no declaration": TEXT.split("\n", 1)[1],
    "plain notes": TEXT.replace("<listOfCompartments>", "<notes>Not XHTML</notes><listOfCompartments>"),
    "a package that changes nothing": with_package("novel", "false"),
}


@pytest.mark.parametrize("form", SAME)
def test_how_a_file_was_saved_does_not_matter(tmp_path, form):
    assert sask.from_sbml(saved(tmp_path, SAME[form])) == sask.from_sbml(saved(tmp_path, TEXT))


def test_no_file_outside_the_models_folder_is_read(save, tmp_path):
    outside = save(decay(), "outside.xml")
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "link.xml").symlink_to(outside)
    for source in ("../outside.xml", "%2e%2e/outside.xml", "link.xml", str(outside), outside.as_uri()):
        with pytest.raises(sask.SpecError, match=r"outside the folder|no URL or absolute path"):
            sask.from_sbml(save(Model().submodel("part", source), "inner/model.xml"))


def test_a_replacement_of_nothing_is_refused(save, tmp_path):
    save(decay(), "part.xml")
    with pytest.raises(sask.SpecError, match=r"cannot be flattened.*nucleus"):
        sask.from_sbml(
            saved(tmp_path, Model().submodel("part", "part.xml").text.replace('Ref="cell"', 'Ref="nucleus"'))
        )


def test_a_submodel_is_not_taken_for_the_compartment_in_it(save, tmp_path):
    """libSBML crashes if it flattens this unchecked."""
    save(decay(), "inner.xml")
    save(Model().submodel("part", "inner.xml"), "middle.xml")
    text = Model().submodel("whole", "middle.xml").text.replace('Ref="cell"', 'Ref="part"')
    with pytest.raises(sask.SpecError, match="Replaced classes must match"):
        sask.from_sbml(saved(tmp_path, text))


def test_submodels_that_double_are_refused_before_they_are_unfolded(save):
    save(decay(), "0.xml")
    for count in range(30):
        path = save(Model().submodel("a", f"{count}.xml").submodel("b", f"{count}.xml"), f"{count + 1}.xml")
    with pytest.raises(sask.SpecError, match="more submodels than the limit"):
        sask.from_sbml(path)


@pytest.mark.parametrize(
    ("observables", "words"),
    [({"y": "amount(a)"}, "Did you mean 'A'"), ({"y": "amount(k)"}, "only a species"), (["A"], "maps names")],
)
def test_a_bad_observable(save, observables, words):
    with pytest.raises(sask.SpecError, match=words):
        sask.from_sbml(save(decay()), observables)


def test_the_extra_is_named_where_it_is_missing(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(sask.SpecError, match=re.escape("sask[sbml]")):
        sask.from_sbml(save(decay()))
