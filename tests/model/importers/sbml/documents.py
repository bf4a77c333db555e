"""Write small SBML files, with their formulas given in infix notation."""

import warnings
from pathlib import Path

import numpy as np

import sweep

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # SWIG's, which crash the import if they are errors
    import libsbml

COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
MATHML = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
_LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "unitDefinition": "UnitDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    **dict.fromkeys(("assignmentRule", "rateRule", "algebraicRule"), "Rules"),
    "reaction": "Reactions",
    "event": "Events",
}


def math(formula):
    if str(formula).startswith("<"):
        return f"{MATHML}{formula}</math>"
    tree = libsbml.parseL3Formula(str(formula))
    assert tree is not None, libsbml.getLastParseL3Error()
    return " ".join(libsbml.writeMathMLToString(tree).partition("?>")[2].split())


def tag(element, content="", /, **attributes):
    written = {key: str(x).lower() if isinstance(x, bool) else x for key, x in attributes.items() if x is not None}
    listed = "".join(f' {key}="{value}"' for key, value in written.items())
    return f"<{element}{listed}>{content}</{element}>"


def compartment(id, size=None, **more):
    return tag("compartment", id=id, size=size, constant=False, **more)


def species(id, home, amount=None, concentration=None, **more):
    usual = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    start = {"initialAmount": amount, "initialConcentration": concentration}
    return tag("species", id=id, compartment=home, **start, **usual | more)


def parameter(id, value=None, **more):
    return tag("parameter", id=id, value=value, constant=False, **more)


def function(id, formula):
    return tag("functionDefinition", math(formula), id=id)


def rule(variable, formula):
    return tag("assignmentRule", math(formula), variable=variable)


def rate(variable, formula):
    return tag("rateRule", math(formula), variable=variable)


def initial(symbol, formula):
    return tag("initialAssignment", math(formula), symbol=symbol)


def reaction(id, reactants, products, law, local=None, **more):
    """A reaction of Level 3. Each side maps its species to their stoichiometries."""
    content = ""
    for name, side in (("listOfReactants", reactants), ("listOfProducts", products)):
        references = [tag("speciesReference", species=x, stoichiometry=n, constant=True) for x, n in side.items()]
        content += tag(name, "".join(references)) if side else ""
    own = "".join(tag("localParameter", id=name, value=value) for name, value in (local or {}).items())
    content += tag("kineticLaw", math(law) + (tag("listOfLocalParameters", own) if own else ""))
    return tag("reaction", content, id=id, reversible=False, **more)


def event(id, trigger, assignments, delay=None, priority=None, at_start=False, persistent=True, saves=True):
    content = tag("trigger", math(trigger), initialValue=not at_start, persistent=persistent)
    content += "".join(tag(name, math(x)) for name, x in (("priority", priority), ("delay", delay)) if x is not None)
    listed = "".join(tag("eventAssignment", math(value), variable=name) for name, value in assignments.items())
    return tag("event", content + tag("listOfEventAssignments", listed), id=id, useValuesFromTriggerTime=saves)


def lists(*elements):
    """Sort elements into the lists of a model, each on a line of its own. What belongs in no list comes last."""
    homes = [_LISTS.get(x[1:].replace(">", " ").split()[0]) for x in elements]
    lines = []
    for home in dict.fromkeys([*_LISTS.values(), None]):
        if own := [x for x, theirs in zip(elements, homes, strict=True) if theirs == home]:
            lines += [f"<listOf{home}>", *own, f"</listOf{home}>"] if home else own
    return "\n".join(["", *lines, ""])


def document(*elements, level=3, version=2, root="", after="", **model):
    namespace = f"http://www.sbml.org/sbml/level{level}/version{version}{'/core' * (level == 3)}"
    opening = f'<sbml xmlns="{namespace}" level="{level}" version="{version}" {root}>'
    content = tag("model", lists(*elements), **{"id": "m"} | model)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{opening}\n{content}{after}\n</sbml>\n'


def load(text, name="m.xml", **values):
    Path(name).write_text(text, "utf-8")
    return sweep.Model.from_file(name, **values)


def slopes(model):
    """Each state's slope at the initial state."""
    return dict(zip(model.states, model.slope([model.initial[x] for x in model.states]).tolist(), strict=True))


def courses(model, times, names, grid=None):
    """The time courses of these ids, and the statuses."""
    settings = {"times": list(times), "rtol": 1e-10, "record": ["trajectory"], "outputs": list(names)}
    ds = sweep.run(model, grid, [sweep.Integration(max(times), **settings)], workers=1)
    return {name: ds.output_trajectory.sel(output=name).values for name in names}, np.array(sweep.labels(ds.status))
