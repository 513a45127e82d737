"""Reading and writing a model's folder: .safetensors shards, their index, and the files beside
them.
"""

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import new_folder, write_texts
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, merged, write_container
from mx_pymtl.files.converted import has_record
from mx_pymtl.files.safetensors_files import open_safetensors
from mx_pymtl.files.stored import Contents, Notice

# A variant's index is model.safetensors.index.fp16.json.
_INDEX = re.compile(r"(?i)([^.].*)\.safetensors\.index(\.[^.]+)?\.json")
_SINGLE, _USUAL_INDEX = "model.safetensors", "model.safetensors.index.json"
# Under these names a loader looks for the whole model's weights.
_USUAL_STEMS = ("model", "pytorch_model", "tf_model", "flax_model", "consolidated")
_WEIGHTS = r"(\.[^.]+)?(-\d+-of-\d+)?\.(safetensors|bin|pth?|h5|msgpack)(\.index(\.[^.]+)?\.json)?"


def is_model(path: Path) -> bool:
    return path.is_dir() or bool(_INDEX.fullmatch(path.name))


@dataclass(frozen=True)
class Model:
    folder: Path
    shards: dict[Path, Contents]
    index_path: Path | None
    index: dict[str, Any]

    def _check_output(self, output: Path) -> None:
        if output.suffix.lower() in (*CONTAINER_SUFFIXES, ".npy", ".hex", ".json"):
            raise UsageError(f"a model's output is a folder, and {output} is named like a file")
        if output.resolve().is_relative_to(self.folder.resolve()):
            raise UsageError(f"{output} is the input, or lies inside it; choose another output")

    def write(self, output: Path, shards: Mapping[Path, Contents], notice: Notice) -> None:
        """Write a new folder with these `shards`, their index, and copies of the other files."""
        self._check_output(output)
        arrays = merged(contents.arrays for contents in shards.values())
        with new_folder(output) as folder:

            def place(path: Path) -> Path:
                target = folder / path.relative_to(self.folder)
                target.parent.mkdir(parents=True, exist_ok=True)
                return target

            for path, contents in shards.items():
                write_container(place(path), contents)
            other_copies = self._other_copies()
            for path in _files_under(self.folder, self.folder, notice):
                if path in shards or path == self.index_path:
                    continue
                if path in other_copies:
                    notice(f"{path} is left out: a loader could take it for the new weights")
                    continue
                if path.suffix.lower() in (".safetensors", ".bin", ".pt", ".pth"):
                    notice(f"{path} is no shard of this model, and is copied as it is")
                shutil.copyfile(path, place(path))
            if self.index_path:
                size = sum(array.nbytes for array in arrays.values())
                write_texts(folder, {self.index_path.name: self._index_text(shards, size)})

    def _other_copies(self) -> set[Path]:
        """Return the folder's files that hold other copies of the weights, or their indexes."""
        own = (self.index_path or next(iter(self.shards))).name.partition(".")[0]
        pattern = f"({'|'.join(map(re.escape, (*_USUAL_STEMS, own)))}){_WEIGHTS}"
        named = {path for path in self.folder.iterdir() if re.fullmatch(pattern, path.name)}
        return named | {self.folder / name for name in [_configured_name(self.folder)] if name}

    def _index_text(self, shards: Mapping[Path, Contents], size: int) -> str:
        places = {
            str(name): path.relative_to(self.folder).as_posix()
            for path, contents in shards.items()
            for name in contents.arrays
        }
        metadata = {**(self.index.get("metadata") or {}), "total_size": size}
        index = {**self.index, "metadata": metadata, "weight_map": dict(sorted(places.items()))}
        return json.dumps(index, indent=2) + "\n"


def open_model(path: Path) -> Model:
    """Return the model at `path`, which is its folder or an index in that folder."""
    folder = path if path.is_dir() else path.parent
    chosen = _weights_of(folder) if path.is_dir() else path
    index_path = chosen if chosen and _INDEX.fullmatch(chosen.name) else None
    is_own = index_path and index_path.parent == folder and _is_inside(index_path, folder)
    if path.is_dir() and index_path and not is_own:
        raise UsageError(f"the index {index_path} is not a file of {folder}, and is not read")
    index = _read_index(index_path) if index_path else {}
    if index_path:
        names = sorted(set(index["weight_map"].values()))
    else:
        found = [chosen] if chosen else folder.glob("[!.]*.safetensors")
        names = sorted(os.path.relpath(shard, folder) for shard in found)
    if not names:
        raise UsageError(f"{path} has no .safetensors shard")
    for name in names:
        shard = Path(name)
        if shard.is_absolute() or ".." in shard.parts or not _is_inside(folder / name, folder):
            raise UsageError(f"the shard {name!r} lies outside {folder}, and is not read")
        if shard.suffix.lower() != ".safetensors":
            raise UsageError(f"{index_path} names the shard {name!r}, which is not .safetensors")
    shards = {folder / name: open_safetensors(folder / name) for name in names}
    for tensor, name in index.get("weight_map", {}).items():
        # An older release of ours left a variant's index as it found it.
        if tensor not in shards[folder / name].arrays and not has_record(shards[folder / name]):
            raise UsageError(f"{index_path} puts {tensor!r} in {name}, which does not hold it")
    homes: dict[str | None, Path] = {}
    for shard, contents in shards.items():
        for tensor in contents.arrays:
            if homes.setdefault(tensor, shard) != shard:
                raise UsageError(f"{tensor!r} is in both {homes[tensor]} and {shard}")
    return Model(folder, shards, index_path, index)


def read_json(path: Path) -> dict[str, Any]:
    """Return the settings in a JSON file, or none if it is missing. A link may lead anywhere."""
    if not path.is_file():
        return {}
    try:
        settings = json.loads(data := path.read_bytes())
    except (ValueError, RecursionError):
        if b"quant" in data:
            raise UsageError(f"{path} is damaged: it must be JSON") from None
        return {}
    return settings if isinstance(settings, dict) else {}


def _weights_of(folder: Path) -> Path | None:
    """Return the file or the index that transformers would load, or else the only index."""
    single, usual = folder / _SINGLE, folder / _USUAL_INDEX
    if name := _configured_name(folder):
        return folder / name
    if single.exists() and not (usual.exists() and _was_converted_beside(usual, single)):
        return single
    found = [usual] if usual.exists() else sorted(filter(is_model, folder.glob("*.json")))
    if len(found) > 1:
        raise UsageError(f"{folder} has several indexes; name one, such as {found[0]}")
    return found[0] if found else None


def _configured_name(folder: Path) -> str | None:
    with suppress(UsageError):
        name = read_json(folder / "config.json").get("transformers_weights")
        return name if isinstance(name, str) and "\0" not in name else None
    return None


def _was_converted_beside(index: Path, single: Path) -> bool:
    """Return whether an older release converted the shards, and copied `single` unconverted."""
    with suppress(UsageError, OSError):
        shards = open_model(index).shards.values()
        return all(map(has_record, shards)) and not has_record(open_safetensors(single))
    return False


def _read_index(path: Path) -> dict[str, Any]:
    try:
        index = json.loads(path.read_bytes())
        names = index["weight_map"].values()
        if all(isinstance(name, str) and "\0" not in name for name in names):
            return {**index, "metadata": {**(index.get("metadata") or {})}}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise UsageError(f"{path} is damaged: it must be JSON with a weight_map from tensors to shards")


def _is_inside(path: Path, folder: Path) -> bool:
    """Return whether `path` belongs to `folder`.

    In Hugging Face's cache, each file of `snapshots/REVISION` is a link into `blobs`.
    """
    folder = folder.resolve()
    blobs = [above.with_name("blobs") for above in folder.parents if above.name == "snapshots"]
    return any(path.resolve().is_relative_to(home) for home in (folder, *blobs))


def _files_under(folder: Path, root: Path, notice: Notice) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not path.is_symlink():
            # These hold a second copy of the old weights, or their checksums.
            if path.name not in (".git", ".cache"):
                yield from _files_under(path, root, notice)
        elif path.is_file() and _is_inside(path, root):
            yield path
        else:
            notice(f"{path} is not a file inside {root}, and is not copied")
