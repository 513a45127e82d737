"""Holding a checkpoint's `quantization_config` against what its layout accounts for."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.files.checkpoints.settings import ANY, Each, Form, Section, Weights
from mx_pymtl.files.model import read_json

_KEY = "quantization_config"
_MALFORMED = (TypeError, KeyError, AttributeError, ValueError)


@dataclass(frozen=True)
class Config:
    """`origin` is the file that it came from."""

    origin: str = ""
    values: Section = field(default_factory=dict)

    @property
    def method(self) -> object:
        return self.values.get("quant_method")


@dataclass
class Findings:
    """Settings that the layout lacks: those that are `idle`, and those that may change values.

    Each of `groups` is the form of some layers' weights, with the doubts that concern only those.
    """

    idle: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    groups: list[tuple[Form, list[str]]] = field(default_factory=list)

    def check(self, place: str, value: Any, rule: Any) -> None:
        if rule is ANY or _is_off(value):
            return
        try:
            self._check(place, value, rule)
        except _MALFORMED:
            self._doubt(place, value)

    def _check(self, place: str, value: Any, rule: Any) -> None:
        if isinstance(rule, Weights):
            own = Findings(self.idle)
            for stage in value if isinstance(value, list) else [value]:
                own.check(place, stage, rule.rule)
            self.groups.append((rule.form(value), own.doubts))
        elif isinstance(rule, Each):
            for key, item in enumerate(value) if isinstance(value, list) else value.items():
                self.check(f"{place}.{key}", item, rule.rule)
        elif isinstance(rule, dict):
            for key, item in value.items():
                if key in rule or not _is_off(item):
                    self.check(f"{place}.{key}", item, rule.get(key, ()))
                elif key not in self.idle and item is not None:
                    self.idle.append(key)
        elif not (rule(value) if callable(rule) else value in rule):
            self._doubt(place, value)

    def _doubt(self, place: str, value: Any) -> None:
        self.doubts.append(f"{place[:120]} = {json.dumps(value)[:60]}")


def _is_off(value: Any) -> bool:
    """The number 0 may be an axis."""
    return not value and type(value) not in (int, float)


def findings_of(config: Config, rules: Section) -> Findings:
    (found := Findings()).check(_KEY, config.values, rules)
    return found


def read_config(folders: list[Path], metadata: Mapping[str, str]) -> Config:
    """From a folder that the weights are in, or from their own metadata."""
    for origin, values in (pair for folder in folders for pair in _candidates(folder, metadata)):
        if values is not None:
            if not isinstance(values, dict):
                raise UsageError(f"the {_KEY} of {origin} is damaged: it must be a JSON object")
            return Config(origin, values)
    return Config()


def _candidates(folder: Path, metadata: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
    if _KEY in metadata:
        try:
            yield "the file's metadata", json.loads(metadata[_KEY])
        except (ValueError, RecursionError):
            yield "the file's metadata", False
    model = read_json(path := folder / "config.json")
    for section in (s for s in (model, model.get("text_config")) if isinstance(s, dict)):
        for key in (_KEY, "compression_config"):
            yield str(path), section.get(key)
    # ModelOpt's older exports keep theirs in a file of its own.
    if isinstance(
        own := read_json(path := folder / "hf_quant_config.json").get("quantization"), dict
    ):
        yield str(path), {"quant_method": "modelopt", **own}
