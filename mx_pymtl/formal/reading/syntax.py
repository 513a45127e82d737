"""Parsing and elaborating a Verilog file with the slang compiler."""

from collections.abc import Iterator, Sequence
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.verilog.emit import VerilogSource

# One of slang's symbols, statements, expressions or pieces of syntax.
Node = Any


class OutsideSubsetError(Exception):
    """The error for code at `node` that may simulate unlike its gates. `cause` says why."""

    def __init__(self, node: Node, cause: str) -> None:
        start = getattr(node, "sourceRange", None)
        self.location, self.cause = start.start if start else node.location, cause


class Parsed:
    """A Verilog file as slang elaborates it with the macros `defined`.

    `top` is its top instance.
    """

    def __init__(self, source: VerilogSource, defined: Sequence[str]) -> None:
        from pyslang import Bag, DiagnosticEngine, SourceManager, TimeScale, ast, parsing, syntax

        preprocessor, options = parsing.PreprocessorOptions(), ast.CompilationOptions()
        preprocessor.predefines, preprocessor.undefines = list(defined), ["__slang__"]
        options.topModules, options.defaultTimeScale = {source.top}, TimeScale()
        options.flags = ast.CompilationFlags.AllowUseBeforeDeclare
        self._files, self._bag = SourceManager(), Bag([preprocessor, options])
        text = source.text.encode(errors="replace").decode()
        self._tree = syntax.SyntaxTree.fromText(text, self._files, options=self._bag)
        self._directives = list(_directives(self._tree.root))
        for directive in self._directives:
            if directive.kind.name == "IncludeDirective":
                raise self.refusal(OutsideSubsetError(directive, "`include: give one whole file"))

        self._compilation = ast.Compilation(self._bag)
        self._compilation.addSyntaxTree(self._tree)
        for error in (d for d in self._compilation.getAllDiagnostics() if d.isError()):
            cause = DiagnosticEngine(self._files).formatMessage(error)
            raise self.refusal(OutsideSubsetError(error, f"slang cannot read it: {cause}"))
        root = self._compilation.getRoot()
        (self.top,) = root.topInstances
        self.packages = list(root.compilationUnits)

    def refusal(self, error: OutsideSubsetError) -> UsageError:
        line = self._files.getLineNumber(self._files.getFullyExpandedLoc(error.location))
        return UsageError(f"line {line}: {error.cause}" if line else error.cause)

    def undefined_macros(self) -> Iterator[str]:
        """Yield the macros that a Verilog file tests and does not define.

        One is left out if its `ifdef` holds only its own default definition, or only a `timescale`.
        """
        defined = set()
        for directive, following in zip(self._directives, self._directives[1:], strict=False):
            kind, then = directive.kind.name, following.kind.name
            if kind == "DefineDirective":
                defined.add(directive.name.valueText)
            elif kind in ("IfDefDirective", "IfNDefDirective", "ElsIfDirective"):
                skipped = [token.rawText for token in directive.disabledTokens]
                own = {following.name.valueText} if then == "DefineDirective" else set()
                if skipped[:1] != ["`timescale"] or len(skipped) > 6 or then != "EndIfDirective":
                    words = (t.valueText for t in _tokens(directive.expr))
                    yield from (w for w in words if w.isidentifier() and w not in defined | own)


def _tokens(root: Node) -> list[Node]:
    found: list[Node] = []
    root.visit(lambda node: found.append(node) if hasattr(node, "trivia") else None)
    return found


def _directives(root: Node) -> Iterator[Node]:
    for token in _tokens(root):
        yield from (part.syntax() for part in token.trivia if part.kind.name == "Directive")
