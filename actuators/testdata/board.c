// An Arduino under simavr, stepped by firmware_test.go. Each line of input is one of
//
//     run CYCLES HEX   put these bytes on the serial line, and run
//     reset            press the reset button
//     hang             make the firmware spin with interrupts off
//
// and is answered by any number of "byte VALUE" and "pulse CHANNEL START WIDTH" lines, then "now CYCLE".

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CHANNELS = 4, CYCLES_PER_BYTE = 16000000 / 500000 * 10 };

static avr_t *avr;
static unsigned long long rose[CHANNELS];

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) { printf("byte %u\n", value); }

static void on_pin(avr_irq_t *irq, uint32_t high, void *param) {
    long channel = (long)param;
    if (high && !rose[channel]) rose[channel] = avr->cycle;
    if (!high && rose[channel]) {
        printf("pulse %ld %llu %llu\n", channel, rose[channel], avr->cycle - rose[channel]);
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

int main(int argc, char **argv) {
    static elf_firmware_t firmware;
    avr_global_logger_set(on_log);
    if (argc != 2 || elf_read_firmware(argv[1], &firmware) != 0) return 2;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    avr_load_firmware(avr, &firmware);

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
        if (strcmp(text, "hang\n") == 0) {
            enum { SPARE = 0x7000 };
            memcpy(avr->flash + SPARE, (uint8_t[]){0xf8, 0x94, 0xff, 0xcf}, 4); // cli; rjmp .-2
            avr->pc = SPARE;
        }
        printf("now %llu\n", (unsigned long long)avr->cycle);
        fflush(stdout);
    }
    return 0;
}
