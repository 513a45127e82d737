"""Printing an elaborated PyMTL3 design as text that is both Verilog-2005 and SystemVerilog.

PyMTL3's own back ends give a module for every component, ports that Yosys refuses, hashed names and
local paths. This keeps PyMTL3's front end and type checker. It unrolls each module into plain
expressions (`blocks`, `body`), drops what is constant, renamed or unread (`expressions`, `wires`),
and rolls the lanes up again as it prints (`loops`, `tables`, `text`, `modules`).
"""
