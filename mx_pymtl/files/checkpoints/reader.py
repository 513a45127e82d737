"""Reading a checkpoint's files as MX tensors and other tensors, with notices of what is not
decoded.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mx_pymtl.errors import UsageError
from mx_pymtl.files.checkpoints.config import read_configs, without_settings
from mx_pymtl.files.checkpoints.schemes import COMFY_METADATA, quantised_weights, remark_on_bytes
from mx_pymtl.files.checkpoints.weights import Weights
from mx_pymtl.files.converted import Converted, Entry
from mx_pymtl.files.source import Source
from mx_pymtl.files.stored import Contents, Notice
from mx_pymtl.tensors.tensor import MxTensor


def read_checkpoint(
    source: Source, format: str | None, accepted: Sequence[str], notice: Notice
) -> dict[Path, Converted]:
    """Return each shard's weights and other tensors. The `accepted` settings are not checked.

    A weight goes to the shard of its elements; its scales may lie in another.
    """
    metadata = {key: text for file in source.files.values() for key, text in file.metadata.items()}
    if COMFY_METADATA in metadata:
        raise UsageError(f"{source.path} is ComfyUI's, by its {COMFY_METADATA}, and is not read")
    beside = [source.path.parent, source.path.resolve().parent]
    folders = [source.model.folder] if source.model else beside
    configs = without_settings(read_configs(folders, metadata), accepted)
    config, weights = configs[0], Weights(source.arrays, configs, format)
    used = {key for keys in weights.found for key in keys}
    others = {n: scheme for n, scheme in quantised_weights(source.arrays).items() if n not in used}
    examples = {scheme: name for name, scheme in reversed(others.items())}
    if not weights.found:
        causes = [f"{name!r} is in {kind}, which we do not read" for kind, name in examples.items()]
        cause = causes[-1] if causes else "it has no MX weight"
        if config.method:
            cause += f" under the quant_method {config.method!r}"
        raise UsageError(f"{source.path} records no options of `mx-pymtl convert`, and {cause}")
    for scheme, name in examples.items():
        count = list(others.values()).count(scheme)
        notice(f"tensors that are copied still quantised, in {scheme}: {count}, such as {name!r}")
    read = used | weights.zero_points
    remark_on_bytes({n: array for n, array in source.arrays.items() if n not in read}, notice)
    if weights.assumed:
        notice(
            f"no config gives the format of {weights.assumed[0]!r}, so E2M1 is assumed for all "
            "4-bit elements; if they are integers, the values are wrong"
        )
    for remark in weights.remarks.values():
        notice(f"not in the scheme, and with no effect on the weights: {remark}")
    if source.model and config.origin:
        advice = "delete its quantization_config to load the floats"
        advice = "the folder will not load, since some weights stay quantised" if others else advice
        notice(f"config.json is copied as it is; {advice}")

    entries, stacks = {}, []
    for keys, (row, entry) in weights.found.items():
        is_stack = row.swaps_axes and len(entry.blocking.shape) == 3
        entries[keys[0]] = _swapped(entry) if is_stack and source.model and config.method else entry
        stacks += [entry is not entries[keys[0]]] if is_stack else []
    if any(stacks):
        notice("the experts' last two axes are swapped, as transformers holds them")
    elif stacks:
        notice(
            "the experts keep their stored order, so transformers would load them wrongly; "
            "decode the folder, with its config.json, to have their last two axes swapped"
        )
    return {
        path: Converted(
            [entries[name] for name in file.arrays if name in entries],
            Contents({n: a for n, a in file.arrays.items() if n not in used}, file.metadata),
        )
        for path, file in source.files.items()
    }


def _swapped(entry: Entry) -> Entry:
    experts, rows, columns = entry.blocking.shape
    shape = experts, columns, rows

    def load() -> MxTensor:
        tensor = entry.load()
        scales, codes = (part.swapaxes(1, 2) for part in (tensor.scales, tensor.codes))
        return replace(tensor, scales=scales, codes=codes, axis=1, shape=shape)

    return replace(entry, blocking=replace(entry.blocking, shape=shape, axis=1), load=load)
