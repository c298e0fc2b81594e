// An Arduino under simavr, stepped by firmware_test.go. Each line of input is one of
//
//     run CYCLES HEX   put these bytes on the serial line, and run
//     reset            press the reset button
//     hang             make the firmware's main loop spin
//     lock             make the firmware spin with interrupts off
//     old-bootloader   from now on a reset leads to a bootloader that waits, and never feeds the chip's watchdog
//
// and is answered by any number of "byte VALUE" and "pulse CHANNEL START WIDTH PORTD" lines, then "now CYCLE PINS".

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_timer.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_core.h>
#include <simavr/sim_elf.h>

enum { CHANNELS = 4, CYCLES_PER_BYTE = 16000000 / 500000 * 10 };
enum { DDRD = 0x2a, PORTD = 0x2b, WDTCSR = 0x60, WDIE = 0x40, SPARE_FLASH = 0x7000 };

static avr_t *avr;
static unsigned long long rose[CHANNELS];

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) { printf("byte %u\n", value); }

static void on_pin(avr_irq_t *irq, uint32_t high, void *param) {
    long channel = (long)param;
    if (high && !rose[channel]) rose[channel] = avr->cycle;
    if (!high && rose[channel]) {
        printf("pulse %ld %llu %llu %u\n", channel, rose[channel], avr->cycle - rose[channel], avr->data[PORTD] & avr->data[DDRD]);
        rose[channel] = 0;
    }
}

static void on_log(avr_t *from, int level, const char *format, va_list args) {
    if (level == LOG_ERROR) vfprintf(stderr, format, args);
}

static void run(unsigned long long cycles, const char *hex) {
    avr_irq_t *line = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    unsigned long long end = avr->cycle + cycles, due = avr->cycle;
    for (unsigned byte; avr->cycle < end;) {
        if (avr->cycle >= due) {
            due += CYCLES_PER_BYTE;
            if (*hex != '\n' && sscanf(hex, "%2x", &byte) == 1) {
                avr_raise_irq(line, byte);
                hex += 2;
            }
        }
        if (avr_run(avr) == cpu_Crashed) return;
    }
}

// Mode 14 is fast PWM by the data sheet. simavr lists it as a kind whose pin does not follow a change of duty.
static void mend_timer(void) {
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        avr_timer_t *timer = (avr_timer_t *)io;
        if (strcmp(io->kind, "timer") == 0 && timer->name == '1') timer->wgm_op[14] = (avr_timer_wgm_t)AVR_TIMER_WGM_ICFASTPWM();
    }
}

// spin takes over from the main loop, not from an interrupt.
static void spin(bool interrupts) {
    while (!avr->sreg[S_I]) avr_run(avr);
    avr_sreg_set(avr, S_I, interrupts);
    avr->pc = SPARE_FLASH;
}

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    avr_global_logger_set(on_log);
    if (argc != 2 || elf_read_firmware(argv[1], &firmware) != 0) return 2;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);
    mend_timer();
    memcpy(avr->flash + SPARE_FLASH, (uint8_t[]){0xff, 0xcf}, 2); // rjmp .-2

    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
    for (long i = 0; i < CHANNELS; i++) avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), i), on_pin, (void *)i);

    static char text[1 << 16];
    while (fgets(text, sizeof text, stdin)) {
        uint32_t flags = 0; // neither echo to stdout, nor sleep when polled
        avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
        unsigned long long cycles;
        int used;
        if (sscanf(text, "run %llu %n", &cycles, &used) == 1) run(cycles, text + used);
        if (strcmp(text, "reset\n") == 0) avr_reset(avr);
        if (strcmp(text, "hang\n") == 0) spin(true);
        if (strcmp(text, "lock\n") == 0) {
            spin(false);
            avr->data[WDTCSR] &= ~WDIE; // the chip resets if the watchdog's interrupt is not served; simavr would wait for ever
        }
        if (strcmp(text, "old-bootloader\n") == 0) avr->reset_pc = SPARE_FLASH;
        unsigned high = 0;
        for (int i = 0; i < CHANNELS; i++) high |= (rose[i] != 0) << i;
        printf("now %llu %u\n", (unsigned long long)avr->cycle, high);
        fflush(stdout);
    }
    return 0;
}
