/* Where LiteX puts the ROM and the RAM of a VexRiscv system. */
MEMORY {
  rom : ORIGIN = 0x00000000, LENGTH = 0x8000
  ram : ORIGIN = 0x10000000, LENGTH = 0x4000
}

ENTRY(_start)

SECTIONS {
  .text : { *(.start) *(.text*) *(.rodata*) *(.srodata*) } > rom
  .bss : { *(.sbss*) *(.bss*) } > ram
  .data : { *(.sdata*) *(.data*) } > ram
}

ASSERT(SIZEOF(.data) == 0, "start.c does not copy initial values to the RAM")
top_of_ram = ORIGIN(ram) + LENGTH(ram);
