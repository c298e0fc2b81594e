// The firmware of the first release, which boards still run. The tests hold the host to it.
//
// Basin's motor bridge for an Arduino Uno or Nano (ATmega328P at 16 MHz): commands from the serial port
// become ESC pulses on D8 to D11. docs/bridge-protocol.md specifies the messages.
//
// Three things stop the motors: a Stop message; the command watchdog, which runs in the timer interrupt;
// and, if this program hangs, the chip's own watchdog, whose reset ends all pulses.

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <stdint.h>
#include <util/atomic.h>
#include <util/crc16.h>

#if F_CPU != 16000000UL
#error "pulses are counted in cycles of a 16 MHz clock"
#endif
#ifndef BAUD
#define BAUD 500000
#endif

#define US(n) ((uint16_t)(n) * 16u)

enum { VERSION = 1, CHANNELS = 4, MIN_WATCHDOG_MS = 5, MAX_WATCHDOG_MS = 1000 };
enum { BLANK, DISARMED, ARMED, TIMED_OUT };

// Shared with the timer interrupt. The main loop changes them only in short atomic blocks.
static volatile uint8_t state, token;
static volatile uint16_t commanded[CHANNELS], stop[CHANNELS];
static volatile uint16_t age, timeout; // in half milliseconds
static volatile bool timer_ran;

// The token changes so that an Arm still on its way cannot undo this.
static inline void disarm(uint8_t next) {
    state = next;
    token++;
}

// ---- Pulses ----
//
// Timer 1 counts cycles. Compare A interrupts a little ahead of each edge, and the handler then waits for
// compare B's flag, so the serial interrupt cannot move an edge. Pulses start a little apart, shortest
// first, which keeps every two edges at least that far apart.

#define PERIOD US(2500)
#define PLAN_AT US(2420)
#define STAGGER US(32)
#define LEAD US(12)
#define LED _BV(PB5)

static struct edge {
    uint16_t at;
    uint8_t port;
} edges[2 * CHANNELS + 1]; // the last changes no pulse: it plans the next period
static uint8_t next_edge, last_edge;

static inline void plan(uint16_t start) {
    if (state == ARMED && (age += 5) > timeout) disarm(TIMED_OUT);
    const volatile uint16_t *source = state == ARMED ? commanded : stop;
    struct edge sorted[CHANNELS];
    uint8_t count = 0;
    for (uint8_t channel = 0, pin = 1; channel < CHANNELS; channel++, pin <<= 1) {
        uint16_t width = source[channel];
        if (width == 0) continue;
        uint8_t i = count++;
        for (; i > 0 && sorted[i - 1].at > width; i--) sorted[i] = sorted[i - 1];
        sorted[i] = (struct edge){width, pin};
    }
    uint8_t port = state == ARMED ? LED : 0;
    for (uint8_t i = 0; i < count; i++) edges[i] = (struct edge){start + i * STAGGER, port |= sorted[i].port};
    for (uint8_t i = 0; i < count; i++) edges[count + i] = (struct edge){edges[i].at + sorted[i].at, port ^= sorted[i].port};
    last_edge = 2 * count;
    edges[last_edge] = (struct edge){start + PLAN_AT, port};
    next_edge = 0;
}

static inline void schedule(uint16_t at) {
    OCR1B = at;
    OCR1A = at - LEAD;
}

ISR(TIMER1_COMPA_vect) {
    const struct edge edge = edges[next_edge];
    if (next_edge == last_edge) {
        plan(edge.at + (PERIOD - PLAN_AT));
        timer_ran = true;
    } else {
        loop_until_bit_is_set(TIFR1, OCF1B);
        PORTB = edge.port;
        next_edge++;
    }
    schedule(edges[next_edge].at);
    TIFR1 = _BV(OCF1B);
}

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

// One word at a time, so that no edge waits for more than that.
static void store(volatile uint16_t *to, uint16_t value) {
    ATOMIC_BLOCK(ATOMIC_FORCEON) { *to = value; }
}

static void leave(uint8_t from, uint8_t to) {
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        if (state == from) disarm(to);
    }
}

static void setup(uint8_t words) {
    if (words < 3 || frame.words[0] != VERSION || !valid_pulses(2, words)) return;
    if (frame.words[1] < MIN_WATCHDOG_MS || frame.words[1] > MAX_WATCHDOG_MS) return;
    ATOMIC_BLOCK(ATOMIC_FORCEON) { disarm(DISARMED); }
    channels = words - 2;
    store(&timeout, 2 * frame.words[1]);
    for (uint8_t i = 0; i < CHANNELS; i++) store(&stop[i], i < channels ? frame.words[2 + i] : 0);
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
    if (words != channels || !valid_pulses(0, words)) {
        leave(ARMED, DISARMED);
        return;
    }
    if (ahead - 1 > lost) lost = ahead > 255 ? 255 : ahead - 1;
    sequence = frame.sequence;
    for (uint8_t i = 0; i < words; i++) store(&commanded[i], frame.words[i]);
    store(&age, 0);
}

// answer turns the frame into a Status with the same sequence number, and queues it if there is room.
static void answer(void) {
    enum { SIZE = 1 + OVERHEAD + 2 * STATUS_WORDS };
    if ((uint8_t)(sending_head - sending_tail) > 255 - (SIZE + 2)) return;
    frame.stuffing = 0;
    frame.kind = 'S';
    frame.words[0] = VERSION | CHANNELS << 8;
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
    uint8_t words = (size - 1 - OVERHEAD) / 2;
    switch (frame.kind) {
    case 'U': setup(words); break;
    case 'A': arm(words); break;
    case 'C': command(words); break;
    case 'X': leave(ARMED, DISARMED); break;
    case 'S': return; // an echo of our own
    }
    answer();
}

int main(void) {
    MCUSR = 0;
    wdt_enable(WDTO_15MS);

    DDRB = LED | (_BV(CHANNELS) - 1);

    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 4 / BAUD - 1) / 2;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    edges[0].at = PLAN_AT;
    schedule(PLAN_AT);
    TIMSK1 = _BV(OCIE1A);
    TCCR1B = _BV(CS10);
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
