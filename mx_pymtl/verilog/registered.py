"""The wrapper in which a design is timed, so that paths through its ports count."""

from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import Port, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance


def registered_verilog(unit: Unit, top: str, name: str) -> str:
    """Return the module `name`, which is `top` with a register on every input and output."""
    ports = [port for port in top_ports(unit) if not port.name.endswith("clk")]
    body = []
    for port in ports:
        outer, inner = port.name, f"{port.name}_inner"
        if port.is_input:
            body.append(f"{port.declaration('reg')}_inner;")
            body.append(f"always @(posedge clk) {inner} <= {outer};")
        else:
            body += [f"{port.declaration()}_inner;", f"{port.declaration('reg')}_held;"]
            body.append(f"always @(posedge clk) {outer}_held <= {inner};")
            body.append(f"assign {outer} = {outer}_held;")
    wiring = {p.name: f"{p.name}_inner" if p in ports else "clk" for p in top_ports(unit)}
    body += instance(top, "dut", wiring)
    header = module_header(name, [Port("clk", True), *ports])
    return "\n".join([*header, *indent(body), "endmodule\n"])
