import ast

from support import ROOT

PACKAGE = ROOT / "src" / "handsrc"
# A layer may import only from those before it.
LAYERS = "_version base settings science files workflows doublemanning resistance gisrating cli __main__".split()  # noqa: SIM905
MOST_ENTRIES = 14


def imports():
    """(importer, imported), each as the parts of its name under handsrc."""
    for path in sorted({*PACKAGE.rglob("*.py")} - {PACKAGE / "__init__.py"}):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("handsrc"):
                for name in node.names:
                    yield path.relative_to(PACKAGE).with_suffix("").parts, (*node.module.split(".")[1:], name.name)


def test_imports_go_one_way():
    assert [(part, used) for part, used in imports() if LAYERS.index(used[0]) > LAYERS.index(part[0])] == []


def test_the_science_and_the_readers_see_no_settings():
    users = {part[:2] for part, used in imports() if used[0] == "settings" and part[0] in ("science", "files")}
    assert users == {("files", "region_file")}


def test_the_command_line_opens_no_output():
    writers = {"outputs", "save", "write_csv", "write_frame", "save_figure"}
    assert [part for part, used in imports() if part[0] == "cli" and used[-1] in writers] == []


def test_every_folder_can_be_taken_in_at_a_glance():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py")]
    sizes = {folder: sum(not entry.name.startswith("_") for entry in folder.iterdir()) for folder in folders}
    assert {folder: size for folder, size in sizes.items() if size > MOST_ENTRIES} == {}
