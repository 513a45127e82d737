"""Printing an elaborated PyMTL3 design as text that is both Verilog-2005 and SystemVerilog.

PyMTL3's own back ends give a module for every component, ports that Yosys refuses, hashed names and
local paths. So this printer keeps only PyMTL3's front end and type checker.

It unrolls each module into plain expressions (`blocks`, `body`). It drops what is constant, renamed
or unread (`expressions`, `wires`). It then rolls the lanes up into loops as it prints (`loops`,
`tables`, `text`, `modules`).
"""
