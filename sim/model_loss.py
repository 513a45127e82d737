"""Print distilgpt2's loss on a short text, with its linear layers rounded to each format.

It needs the `models` extra. The weights go through `convert` and `decode`, as a user's would.
"""

import argparse
import io
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from mx_pymtl.cli.console import print_table
from mx_pymtl.cli.main import main as command
from mx_pymtl.support.tools import extra_needed

with extra_needed("models"):
    import torch
    from huggingface_hub import snapshot_download
    from transformers import AutoModelForCausalLM, AutoTokenizer
    from transformers.utils import logging

MODEL = "distilbert/distilgpt2"
# GPT-2 stores a linear layer as (in, out), so its blocks run along axis 0.
LAYERS = "--tensor *.c_*.weight --axis 0"
FORMATS = ("e5m2", "e4m3", "e3m2", "e2m3", "e2m1", "nvfp4", "int8")
TEXT = (
    "The ferry left the harbour an hour before dawn, while the town was still asleep. Most of the "
    "passengers went below to find a warm seat and a cup of coffee, but an old woman stayed on "
    "deck with her grandson. She had made the same crossing as a girl, she told him, when there "
    "was no bridge and no airport, and the boat was the only way to reach the school on the "
    "mainland. In winter the sea was often so rough that the children could not come home for "
    "weeks. The boy asked whether she had been afraid. She thought about it for a while, and said "
    "that she had mostly been hungry. By the time the sun came up they could see the island, low "
    "and green, with a white church at one end and a row of wind turbines at the other. The "
    "turbines were new. They made more electricity than the island could use, and the rest was "
    "sold through a cable that ran along the bottom of the sea. With the money, the council had "
    "repaired the roads, hired a second doctor, and opened a school of its own."
)


def loss_of(folder: Path, tokens: torch.Tensor) -> float:
    model = AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float32)
    with torch.no_grad():
        return float(model(tokens, labels=tokens).loss)


def rounded_loss(model: Path, tokens: torch.Tensor, flags: str, level: str = "fl") -> float:
    with tempfile.TemporaryDirectory() as folder:
        mx, back = f"{folder}/mx", f"{folder}/back"
        convert = ["convert", str(model), "-o", mx, *f"{LAYERS} {flags}".split()]
        for words in (convert, ["decode", mx, "-o", back]):
            with redirect_stdout(io.StringIO()), redirect_stderr(errors := io.StringIO()):
                status = command([*words, "--level", level])
            if status:
                sys.exit(errors.getvalue())
        return loss_of(Path(back), tokens)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--verilog", choices=FORMATS, default="e2m1", help="also as hardware")
    args = parser.parse_args()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    files = ["model.safetensors", "config.json", "tokenizer*.json", "vocab.json", "merges.txt"]
    model = Path(snapshot_download(MODEL, allow_patterns=files))
    tokens = AutoTokenizer.from_pretrained(model)(TEXT, return_tensors="pt").input_ids
    print(f"{MODEL} on {tokens.numel()} tokens; unrounded: {loss_of(model, tokens):.3f}")

    losses = {
        (profile, name): rounded_loss(model, tokens, f"--format {name} --profile {profile}")
        for profile in ("ocp", "paper")
        for name in FORMATS
        if (profile, name) != ("paper", "nvfp4")
    }
    rows = [
        [
            profile,
            *(f"{losses[profile, n]:.3f}" if (profile, n) in losses else "-" for n in FORMATS),
        ]
        for profile in ("ocp", "paper")
    ]
    print_table([["loss", *FORMATS], *rows])
    hardware = rounded_loss(model, tokens, f"--format {args.verilog}", "verilog")
    is_same = hardware == losses["ocp", args.verilog]
    print(
        f"{args.verilog} at level verilog: {hardware:.3f}, {'the same' if is_same else 'DIFFERENT'}"
    )
    return 0 if is_same else 1


if __name__ == "__main__":
    sys.exit(main())
