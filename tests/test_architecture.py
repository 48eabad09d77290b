import ast

from support import ROOT

# A part may import only from those before it.
ORDER = """
_version errors units ids arrow flags limits extras inverse compiled figures shapes setting_types settings
network terrain geometry curves roughness evaluation maps inputs writers runs exports report
fetch pipeline jobs batch sample doublemanning resistance gisrating cli __main__
""".split()  # noqa: SIM905
SCIENCE = ("network", "terrain", "geometry", "curves", "roughness", "evaluation", "maps")


def imports():
    package = ROOT / "src" / "handsrc"
    for path in sorted({*package.rglob("*.py")} - {package / "__init__.py"}):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("handsrc"):
                for target in node.module.split(".")[1:2] or [name.name for name in node.names]:
                    yield path.relative_to(package).parts[0].removesuffix(".py"), target


def test_imports_go_one_way():
    assert {(part, target) for part, target in imports() if ORDER.index(target) > ORDER.index(part)} == set()


def test_the_science_reads_no_settings():
    assert {part for part, target in imports() if part in SCIENCE and target.startswith("setting")} == set()
