"""A model that transformers saves and loads. Run with `pytest -m models` and the `models` extra."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.models


def test_a_sharded_model_through_the_verilog_gives_the_logits_of_torchaos_rounding(
    cli, monkeypatch
):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    import torch
    from torchao.prototype.mx_formats.mx_tensor import MXTensor
    from transformers import LlamaConfig, LlamaForCausalLM

    torch.manual_seed(0)
    sizes = {"hidden_size": 64, "intermediate_size": 96, "vocab_size": 100}
    config = LlamaConfig(num_hidden_layers=2, num_attention_heads=2, **sizes)
    LlamaForCausalLM(config).bfloat16().save_pretrained("model", max_shard_size="50KB")
    assert len(list(Path("model").glob("*.safetensors"))) > 2

    assert cli("convert model -o mx --format mxfp4 --tensor *_proj.weight --level verilog")[0] == 0
    assert cli("decode mx -o back --output-type bf16")[0] == 0
    ours, report = LlamaForCausalLM.from_pretrained("back", output_loading_info=True)
    assert not any(report.values())

    theirs, tokens = LlamaForCausalLM.from_pretrained("model"), torch.arange(20)[None]
    with torch.no_grad():
        unrounded = theirs(tokens).logits
        for name, weight in theirs.named_parameters():
            if name.endswith("_proj.weight"):
                rounded = MXTensor.to_mx(weight.data, torch.float4_e2m1fn_x2, 32)
                weight.copy_(rounded.dequantize(torch.bfloat16))
        assert torch.equal(ours(tokens).logits, theirs(tokens).logits)
        assert not torch.equal(ours(tokens).logits, unrounded)


def test_the_decoded_gpt_oss_gives_transformers_own_logits(cli, monkeypatch):
    """The model's `down_proj` is square, so only the logits show which way round it is."""
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    import torch
    from safetensors.torch import load_file, save_file
    from transformers import GptOssConfig, GptOssForCausalLM
    from transformers.integrations.mxfp4 import convert_moe_packed_tensors

    torch.manual_seed(0)
    sizes = {"hidden_size": 64, "intermediate_size": 64, "vocab_size": 100, "head_dim": 16}
    experts = {"num_local_experts": 4, "num_experts_per_tok": 2, "num_key_value_heads": 2}
    config = GptOssConfig(num_hidden_layers=2, num_attention_heads=4, **sizes, **experts)
    theirs = GptOssForCausalLM(config).eval()
    theirs.save_pretrained("model")
    tensors = load_file("model/model.safetensors")
    for name, weight in theirs.named_parameters():
        if weight.ndim == 3:
            count, inputs, outputs = tensors.pop(name).shape
            blocks = torch.randint(256, (count, outputs, inputs // 32, 16), dtype=torch.uint8)
            scales = torch.randint(120, 124, blocks.shape[:-1], dtype=torch.uint8)
            tensors |= {f"{name}_blocks": blocks, f"{name}_scales": scales}
            weight.data = convert_moe_packed_tensors(blocks, scales).float()
    save_file(tensors, "model/model.safetensors", {"format": "pt"})
    plain = Path("model/config.json").read_text()
    quantised = json.loads(plain) | {"quantization_config": {"quant_method": "mxfp4"}}
    Path("model/config.json").write_text(json.dumps(quantised))

    status, _, notes = cli("decode model -o back")
    assert (status, "delete its quantization_config" in notes) == (0, True)
    Path("back/config.json").write_text(plain)
    ours, report = GptOssForCausalLM.from_pretrained("back", output_loading_info=True)
    assert not any(report.values())
    with torch.no_grad():
        tokens = torch.arange(20)[None]
        assert torch.equal(ours(tokens).logits, theirs(tokens).logits)
