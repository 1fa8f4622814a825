"""Fail if a function of the engine makes too many decisions: `python tests/decisions.py`.

A decision is an `if`, a `while`, a conditional expression, a filter, an `and` or an `or`. Those of
compiled kernels are arithmetic, and do not count.
"""

import ast
import sys
from pathlib import Path

ENGINE = Path(__file__).resolve().parents[1] / "src" / "rwe_cli" / "engine"
LIMIT = 15
COMPILED = {"kernel", "subroutine", "inlined"}


def own_decisions(node):
    if isinstance(node, ast.BoolOp):
        return len(node.values) - 1
    if isinstance(node, ast.comprehension):
        return len(node.ifs)
    return isinstance(node, ast.If | ast.IfExp | ast.While)


def faults():
    for path in sorted(ENGINE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef) and COMPILED.isdisjoint(
                map(ast.unparse, node.decorator_list)
            ):
                count = sum(map(own_decisions, ast.walk(node)))
                if count > LIMIT:
                    yield f"{path}:{node.lineno}: {node.name} makes {count} decisions, over {LIMIT}"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
