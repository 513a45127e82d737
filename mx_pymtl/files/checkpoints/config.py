"""Checking a checkpoint's `quantization_config` against the settings that its scheme knows."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mx_pymtl.errors import UsageError
from mx_pymtl.files.checkpoints.schemes import FP8_METHODS
from mx_pymtl.files.checkpoints.settings import ANY, Each, Form, Section, Weights
from mx_pymtl.files.model import read_json

# The keys and list indices that lead to a setting.
Place = tuple[str | int, ...]
_KEY = "quantization_config"
MALFORMED = (TypeError, KeyError, AttributeError, ValueError)


@dataclass(frozen=True)
class Config:
    """A checkpoint's `quantization_config`. `origin` is the file that it came from."""

    origin: str = ""
    values: Section = field(default_factory=dict)

    @property
    def method(self) -> object:
        return self.values.get("quant_method")


class Doubt(NamedTuple):
    """A setting of a checkpoint's config that we do not know, and that may change the weights.

    `name` is its key, and `text` has its place and its value.
    """

    name: str
    text: str


@dataclass
class Findings:
    """The settings in a checkpoint's config that our table does not list for that library.

    The `idle` ones are switched off, and the `doubts` may change values. Each of `groups` is the
    form of some layers' weights, with the doubts that concern only those layers.
    """

    idle: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    groups: list[tuple[Form, list[Doubt]]] = field(default_factory=list)

    def check(self, place: Place, value: Any, rule: Any) -> None:
        if rule is ANY or _is_off(value):
            return
        try:
            self._check(place, value, rule)
        except MALFORMED:
            self._doubt(place, value)

    def _check(self, place: Place, value: Any, rule: Any) -> None:
        if isinstance(rule, Weights):
            own = Findings(self.idle)
            for stage in value if isinstance(value, list) else [value]:
                own.check(place, stage, rule.rule)
            self.groups.append((rule.form(value), own.doubts))
        elif isinstance(rule, Each):
            for key, item in enumerate(value) if isinstance(value, list) else value.items():
                self.check((*place, key), item, rule.rule)
        elif isinstance(rule, dict):
            for key, item in value.items():
                if key in rule or not _is_off(item):
                    self.check((*place, key), item, rule.get(key, ()))
                elif key not in self.idle and item is not None:
                    self.idle.append(key)
        elif not (rule(value) if callable(rule) else value in rule):
            self._doubt(place, value)

    def _doubt(self, place: Place, value: Any) -> None:
        name = next(key for key in reversed(place) if isinstance(key, str))
        path = ".".join(map(str, place))
        self.doubts.append(Doubt(name[:120], f"{path[:120]} = {json.dumps(value)[:60]}"))


def _is_off(value: Any) -> bool:
    """Return whether a setting is null, false or empty.

    The number 0 is not off, as it may be an axis.
    """
    return not value and type(value) not in (int, float)


def findings_of(config: Config, rules: Section) -> Findings:
    (found := Findings()).check((_KEY,), config.values, rules)
    return found


def read_configs(folders: list[Path], metadata: Mapping[str, str]) -> list[Config]:
    """Return the config in the weights' own metadata, or else in a folder that they are in.

    An FP8 model may have a second config, which is ModelOpt's. ModelOpt converts only some of such
    a model's weights, and keeps the original config for the rest.
    """
    found = (
        _checked(origin, values)
        for folder in folders
        for origin, values in _candidates(folder, metadata)
        if values is not None
    )
    configs = [next(found, Config())]
    if configs[0].method in FP8_METHODS:
        configs += [config for config in found if config.method == "modelopt"][:1]
    return configs


def without_settings(configs: list[Config], names: Sequence[str]) -> list[Config]:
    """Return `configs` without the keys that have one of these names, at any depth."""

    def without(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {key: without(item, name) for key, item in value.items() if key != name}
        return [without(item, name) for item in value] if isinstance(value, list) else value

    for name in dict.fromkeys(names):
        shorter = [Config(config.origin, without(config.values, name)) for config in configs]
        if shorter == configs:
            raise UsageError(f"--accept-setting: no {_KEY} here has a setting named {name!r}")
        configs = shorter
    return configs


def _checked(origin: str, values: Any) -> Config:
    if not isinstance(values, dict):
        raise UsageError(f"the {_KEY} of {origin} is damaged: it must be a JSON object")
    return Config(origin, values)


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
    path = folder / "hf_quant_config.json"
    if isinstance(own := read_json(path).get("quantization"), dict):
        yield str(path), {"quant_method": "modelopt", **own}
