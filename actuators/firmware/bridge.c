// Basin's motor bridge for an Arduino Uno or Nano (ATmega328P at 16 MHz): commands from the serial port become pulses
// for ESCs and servos, or PWM and direction for H-bridges. docs/bridge-protocol.md specifies the messages.
//
// Three things stop the motors: a Stop message; the command watchdog, which runs in the timer's interrupt;
// and, if this program hangs, the chip's own watchdog, which ends all outputs.

#include <avr/wdt.h>
#include <util/atomic.h>
#include <util/crc16.h>

#include "outputs.h"

#ifndef BAUD
#define BAUD 500000
#endif

enum { MIN_WATCHDOG_MS = 5, MAX_WATCHDOG_MS = 1000, MIN_FRAME_MS = 15, MAX_FRAME_MS = 25 };

// The first word of a Setup. A servo's frame, in ms, goes in the high byte.
enum { ESCS = 1, SERVOS = 2, H_BRIDGE_PWM = 3 };

// ---- Serial port ----

static volatile uint8_t received[256], received_head; // the indices wrap by themselves
static uint8_t received_tail;
static uint8_t sending[256], sending_head, sending_tail;

ISR(USART_RX_vect) { received[received_head++] = UDR0; }

// ---- Messages ----

enum { OVERHEAD = 5, MAX_WORDS = 2 + CHANNELS, STATUS_WORDS = 3 };

// A frame between its zeros: the first byte of stuffing, the body, and the CRC after the last word.
static union {
    uint8_t bytes[1 + OVERHEAD + 2 * MAX_WORDS];
    struct __attribute__((packed)) {
        uint8_t stuffing, kind;
        uint16_t sequence, words[MAX_WORDS + 1];
    };
} frame;

static uint8_t channels, lost, bad;
static uint16_t sequence;

static uint16_t checksum(uint8_t words) {
    uint16_t crc = 0xffff;
    for (uint8_t i = 1; i < 4 + 2 * words; i++) crc = _crc_xmodem_update(crc, frame.bytes[i]);
    return crc;
}

static bool valid_pulses(uint8_t from, uint8_t to) {
    for (uint8_t i = from; i < to; i++) {
        uint16_t width = frame.words[i];
        if (width != 0 && (width < US(800) || width > US(2200))) return false;
    }
    return true;
}

static bool valid_duties(uint8_t from, uint8_t to, int16_t most) {
    for (uint8_t i = from; i < to; i++) {
        int16_t value = frame.words[i];
        if (value < -most || value > most) return false;
    }
    return true;
}

// One word at a time, so that no edge waits for more than that.
static void store(volatile uint16_t *to, uint16_t value) {
    ATOMIC_BLOCK(ATOMIC_FORCEON) { *to = value; }
}

static void leave(uint8_t from, uint8_t to) {
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        if (state == from) {
            disarm(to);
            news = true;
        }
    }
}

static bool valid_setup(uint8_t words) {
    if (words < 3 || frame.words[1] < MIN_WATCHDOG_MS || frame.words[1] > MAX_WATCHDOG_MS) return false;
    uint8_t frame_ms = frame.words[0] >> 8;
    switch (frame.words[0] & 0xff) {
    case ESCS: return frame_ms == 0 && valid_pulses(2, words);
    case SERVOS: return frame_ms >= MIN_FRAME_MS && frame_ms <= MAX_FRAME_MS && valid_pulses(2, words);
    case H_BRIDGE_PWM: return frame_ms == 0 && words <= 2 + H_BRIDGES && valid_duties(2, words, 0);
    }
    return false;
}

// setup returns the version with which to answer.
static uint8_t setup(uint8_t words) {
    if (!valid_setup(words)) return 1;
    ATOMIC_BLOCK(ATOMIC_FORCEON) { disarm(DISARMED); }
    uint8_t outputs = frame.words[0];
    channels = words - 2;
    store(&timeout, BEATS(1000) * frame.words[1]);
    store(&servo_frame, BEATS(1000) * (frame.words[0] >> 8));
    for (uint8_t i = 0; i < CHANNELS; i++) store(&stop[i], i < channels ? frame.words[2 + i] : 0);
    if (pwm_runs() != (outputs == H_BRIDGE_PWM)) {
        ATOMIC_BLOCK(ATOMIC_FORCEON) { pwm_runs() ? start_pulses() : start_pwm(); }
    }
    return outputs == ESCS ? 1 : 2;
}

static void arm(uint8_t words) {
    if (state != DISARMED || words != 1 || frame.words[0] != token) return;
    for (uint8_t i = 0; i < CHANNELS; i++) commanded[i] = stop[i];
    sequence = frame.sequence;
    lost = 0;
    age = 0;
    state = ARMED; // last: until now the interrupt reads none of these
}

static void command(uint8_t words) {
    int16_t ahead = frame.sequence - sequence;
    if (state != ARMED || ahead <= 0) return;
    if (words != channels || !(pwm_runs() ? valid_duties(0, words, MAX_DUTY) : valid_pulses(0, words))) {
        leave(ARMED, DISARMED);
        return;
    }
    if (ahead - 1 > lost) lost = ahead > 255 ? 255 : ahead - 1;
    sequence = frame.sequence;
    for (uint8_t i = 0; i < words; i++) store(&commanded[i], frame.words[i]);
    store(&age, 0);
    news = true;
}

// answer turns the frame into a Status with the same sequence number, and queues it if there is room.
static void answer(uint8_t version) {
    enum { SIZE = 1 + OVERHEAD + 2 * STATUS_WORDS };
    if ((uint8_t)(sending_head - sending_tail) > 255 - (SIZE + 2)) return;
    frame.stuffing = 0;
    frame.kind = 'S';
    frame.words[0] = version | CHANNELS << 8;
    frame.words[1] = state | (uint16_t)token << 8;
    frame.words[2] = lost | (uint16_t)bad << 8;
    frame.words[STATUS_WORDS] = checksum(STATUS_WORDS);
    for (int8_t i = SIZE - 1, next = SIZE; i >= 0; i--) {
        if (frame.bytes[i] == 0) {
            frame.bytes[i] = next - i;
            next = i;
        }
    }
    sending[sending_head++] = 0;
    for (uint8_t i = 0; i < SIZE; i++) sending[sending_head++] = frame.bytes[i];
    sending[sending_head++] = 0;
}

// unstuff undoes COBS in place, and reports whether the frame is whole.
static bool unstuff(uint8_t size) {
    if (size > sizeof frame.bytes || size < 1 + OVERHEAD || size % 2 != 0) return false;
    uint16_t at = 0;
    while (at < size) {
        uint8_t step = frame.bytes[at];
        frame.bytes[at] = 0;
        at += step;
    }
    uint8_t words = (size - 1 - OVERHEAD) / 2;
    return at == size && frame.words[words] == checksum(words);
}

static void take(uint8_t byte) {
    static uint8_t filled;
    if (byte != 0) {
        if (filled < sizeof frame.bytes) frame.bytes[filled] = byte;
        if (filled <= sizeof frame.bytes) filled++;
        return;
    }
    uint8_t size = filled;
    filled = 0;
    if (size == 0) return;
    if (!unstuff(size)) {
        bad++;
        return;
    }
    uint8_t words = (size - 1 - OVERHEAD) / 2, version = 1;
    switch (frame.kind) {
    case 'U': version = setup(words); break;
    case 'A': arm(words); break;
    case 'C': command(words); break;
    case 'X': leave(ARMED, DISARMED); break;
    case 'S': return; // an echo of our own
    }
    answer(version);
}

// After a hang the program starts again by itself. A reset would leave the chip's watchdog running, and a Nano's old
// bootloader, which does not feed it, would be reset for ever. Only a hang with interrupts off comes to that.
ISR(WDT_vect, ISR_NAKED) {
    __asm__ volatile("clr __zero_reg__");
    end_outputs();
    __asm__ volatile("jmp 0");
}

int main(void) {
    MCUSR = 0;
    wdt_enable(WDTO_15MS);
    WDTCSR |= _BV(WDIE);

    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 4 / BAUD - 1) / 2;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    start_pulses();
    sei();

    for (;;) {
        if (received_tail != received_head) take(received[received_tail++]);
        if (sending_tail != sending_head && bit_is_set(UCSR0A, UDRE0)) UDR0 = sending[sending_tail++];
        if (timer_ran) { // so both this loop and the timer must be alive
            timer_ran = false;
            wdt_reset();
        }
    }
}
