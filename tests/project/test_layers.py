import ast

LAYERS = [
    "__main__",
    "cli",
    "inspection studies",
    "scenario surplus_production",
    "dynamic age_structured",
    "stock_io",
    "dp control",
    "simulation",
    "model",
    "_analysis _register",
    "nlp parallel",
    "result",
    "report",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def test_imports_point_downwards(root):
    package, upward = root / "bioecon_opt", []
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bioecon_opt") and own != "__init__":
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    public = used[0].isupper() and own != "studies"
                    if public or (used != own and used in DEPTH and DEPTH[used] <= DEPTH.get(own, len(LAYERS))):
                        upward.append(f"{path.relative_to(package)} imports {used}")
    assert not upward
