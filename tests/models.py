"""Building .safetensors files and folders byte by byte, with no code of ours."""

import json
import struct
from pathlib import Path

import numpy as np
from safetensors import deserialize, safe_open

INDEX = "model.safetensors.index.json"


def save_raw(path, tensors, metadata=None):
    """Tensors of any type, each given as its type's name, its shape and its bytes."""
    header, data = {"__metadata__": metadata} if metadata else {}, b""
    for name, (kind, shape, raw) in tensors.items():
        offsets = [len(data), len(data := data + bytes(raw))]
        header[name] = {"dtype": kind, "shape": list(shape), "data_offsets": offsets}
    text = json.dumps(header).encode()
    Path(path).write_bytes(struct.pack("<Q", len(text)) + text + data)


def load_raw(path):
    tensors = deserialize(Path(path).read_bytes())
    return {name: (t["dtype"], tuple(t["shape"]), bytes(t["data"])) for name, t in tensors}


def raw(kind, array):
    return kind, array.shape, array.tobytes()


def metadata_of(path):
    with safe_open(path, "numpy") as file:
        return file.metadata()


def save_model(shards, folder="model"):
    Path(folder).mkdir(parents=True)
    for shard, tensors in shards.items():
        save_raw(f"{folder}/{shard}", tensors, {"format": "pt"})
    places = {name: shard for shard, tensors in shards.items() for name in tensors}
    index = {"metadata": {"total_size": 1, "total_parameters": 9}, "weight_map": places}
    Path(folder, INDEX).write_text(json.dumps(index))


REST = {
    "flags": ("BOOL", (3,), b"\1\0\1"),
    "norm": ("BF16", (2,), b"\x81\x7f\x01\x80"),
    "steps": raw("I64", np.arange(4).reshape(2, 2)),
    "table": ("F8_E5M2", (1, 3), b"\x7e\x01\xff"),
    "variance": raw("F64", np.array(1e300)),
}
