"""A package's public names, as the lines that mkdocstrings fills in from their docstrings."""

import ast

from manual.links import ROOT


def public_names(package: str) -> list[str]:
    """They are read and not imported, so that the site can be built without PyTorch."""
    folder = ROOT.joinpath(*package.split("."))
    stub = folder / "__init__.pyi"
    source = (stub if stub.exists() else folder / "__init__.py").read_text("utf-8")
    names: list[str] = []
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id="__all__")], value=listed):
                return sorted(ast.literal_eval(listed), key=str.lower)
            case ast.ImportFrom(names=imported):
                names += [alias.asname for alias in imported if alias.asname]
    return sorted(names, key=str.lower)


def api_page(package: str) -> str:
    """The functions, and then the classes, since most of those are what the functions return."""
    names = sorted(public_names(package), key=lambda name: name[0].isupper())
    return "\n\n".join(f"::: {package}.{name}" for name in names)
