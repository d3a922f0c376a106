/* The least that starts a program on QEMU's mps2-an386 board. The C library does the rest. */
#include <stdint.h>
#include <unistd.h>

extern char stack_top[];
void _start(void);

static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* CPACR: switch the floating-point unit on */
    __asm__ volatile("dsb\n isb");
    _start();
}

static void fault(void) { _exit(3); }

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {stack_top, reset, fault, fault};
