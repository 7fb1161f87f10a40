import ast
import re

import pytest

LAYERS = [
    "__main__",
    "cli",
    "studies",
    "scenario surplus_production",
    "dynamic.models age_structured.api",
    "dynamic.analyses age_structured.analyses",
    "dynamic.collocation dynamic.grid dynamic.simulator age_structured.management",
    "age_structured.optimise",
    "age_structured.simulator",
    "age_structured.pyomo",
    "dynamic.declaration age_structured.inputs",
    "age_structured.model",
    "sensitivity",
    "analysis",
    "result",
    "assessments",
    "nlp parallel report",
    "core",
    "errors",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def layer(dotted):
    parts = dotted.split(".")
    return next((name for name in (".".join(parts[:2]), parts[0]) if name in DEPTH), None)


def imports(root):
    """Each module of the package with each name that it takes from the package."""
    package = root / "bioecon_opt"
    for path in package.rglob("*.py"):
        own = ".".join(path.relative_to(package).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bioecon_opt") and own != "__init__":
                for alias in node.names:
                    yield own, f"{node.module}.{alias.name}".removeprefix("bioecon_opt.")


@pytest.mark.slow
def test_imports_point_downwards(root):
    upward = [
        f"{own} imports {used}"
        for own, used in imports(root)
        if layer(own) != layer(used)
        and (DEPTH[layer(used)] <= DEPTH[layer(own)] if layer(used) else layer(own) != "studies")
    ]
    assert not upward


@pytest.mark.slow
def test_the_solver_is_reached_through_its_interface(root):
    inside = [
        f"{own} imports {used}"
        for own, used in imports(root)
        if layer(used) == "nlp" != layer(own) and used.count(".") > 1
    ]
    assert not inside


@pytest.mark.slow
def test_private_members_are_used_only_by_the_module_that_defines_them(root):
    pyomos = {"_value", "_cuid", "_smap", "_apply_operation"}  # Pyomo offers no other way to these
    pythons = {"_exit", "_replace"}  # these are public, in spite of their names
    foreign = []
    for path in (root / "bioecon_opt").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        members = [node for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)]
        others = [node for node in members if ast.unparse(node.value) not in ("self", "cls", "super()")]
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        defined |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        defined |= {node.attr for node in members if isinstance(node.ctx, ast.Store) and node not in others}
        allowed = defined | pythons | (pyomos if path.parent.name == "nlp" else set())
        foreign += [f"{path.relative_to(root)}: {ast.unparse(node)}" for node in others if node.attr not in allowed]
    assert not foreign
