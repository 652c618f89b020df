MEMORY
{
  CODE (rx) : ORIGIN = 0x00000000, LENGTH = 256K
  RAM (rw)  : ORIGIN = 0x20000000, LENGTH = 64K
}

SECTIONS
{
  .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) *(.ARM.exidx*) } > CODE
  .data : { *(.data*) *(.bss*) *(COMMON) } > RAM
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
