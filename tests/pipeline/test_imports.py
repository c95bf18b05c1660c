import ast
from collections import Counter
from pathlib import Path

import mctfcodec

PACKAGE = Path(mctfcodec.__file__).parent

# A part imports only from those before it.
ORDER = """
    errors video_format region urls output usage_checks tasks plugins stream config video native
    planes sample_range subbands entropy motion spatial temporal regions papers pipeline cluster api
    workbench measure play cli __init__ __main__
""".split()  # noqa: SIM905


def rank(module):
    name = module.removeprefix("mctfcodec").lstrip(".") or "__init__"
    return ORDER.index(name.split(".")[0])


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module == "mctfcodec":
            yield from (
                f"mctfcodec.{a.name}" if a.name in ORDER else "mctfcodec" for a in node.names
            )
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which the kernel cache misses"
            yield node.module


def test_imports_run_one_way():
    backwards = [
        f"{module} imports {imported}"
        for path in PACKAGE.rglob("*.py")
        for module in [".".join(path.relative_to(PACKAGE).with_suffix("").parts)]
        for imported in imports_of(path)
        if imported.startswith("mctfcodec") and rank(imported) > rank(module)
    ]
    assert not backwards


def test_no_two_modules_share_a_name():
    names = Counter(path.stem for path in PACKAGE.rglob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []
