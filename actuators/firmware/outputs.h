// The bridge's outputs, and the command watchdog. Timer 1 makes either pulses or PWM, and its interrupt keeps the time.

#include <avr/interrupt.h>
#include <avr/io.h>
#include <stdbool.h>
#include <stdint.h>

#if F_CPU != 16000000UL
#error "outputs are counted in cycles of a 16 MHz clock"
#endif

#define US(n) ((uint16_t)(n) * 16u)
#define BEATS(us) ((us) / 25u) // the watchdog's unit, which divides every period below
#define LED _BV(PB5)

enum { CHANNELS = 4, H_BRIDGES = 2 };
enum { BLANK, DISARMED, ARMED, TIMED_OUT };

// Shared with the timer's interrupts. The main loop changes them only in short atomic blocks.
static volatile uint8_t state, token;
static volatile uint16_t commanded[CHANNELS], stop[CHANNELS];
static volatile uint16_t age, timeout;  // in beats
static volatile uint16_t servo_frame;   // in beats; 0 for ESCs
static volatile bool news, timer_ran;   // news: the servos have not had the latest command, or stop

// The token changes so that an Arm still on its way cannot undo this.
static inline void disarm(uint8_t next) {
    state = next;
    token++;
}

static inline __attribute__((always_inline)) void pass_time(uint8_t beats) {
    if (state == ARMED && (age += beats) > timeout) {
        disarm(TIMED_OUT);
        news = true;
    }
    timer_ran = true;
}

// ---- Pulses, on D8 to D11 ----
//
// Timer 1 counts cycles. Compare A interrupts a little ahead of each edge, and the handler then waits for
// compare B's flag, so the serial interrupt cannot move an edge. Time passes in trains, which hold a pulse for each
// channel, and in short rests. ESCs get one train after another; their pulses start a little apart, shortest first,
// which keeps every two edges at least that far apart. A servo's train is the mirror image, so that its pulse ends
// at the same time whatever its width. It starts when there is news, or else a frame after the last.

#define TRAIN_US 2500
#define REST_US 125
#define SERVO_GAP_US 4000 // the least time from one train's start to the next
#define SERVO_END US(2300)
#define PLAN_AHEAD US(80)
#define STAGGER US(32)
#define LEAD US(12)

static struct edge {
    uint16_t at;
    uint8_t port;
} edges[2 * CHANNELS + 1]; // the last changes no pulse: it plans what follows
static uint8_t next_edge, last_edge;
static uint16_t since_train; // in beats, from the last train's start to the next plan's

static inline void plan_rest(uint16_t start) {
    pass_time(BEATS(REST_US));
    since_train += BEATS(REST_US);
    last_edge = 0;
    edges[0].at = start + US(REST_US) - PLAN_AHEAD;
}

static inline void plan_train(uint16_t start, bool servos) {
    pass_time(BEATS(TRAIN_US));
    since_train = BEATS(TRAIN_US);
    news = false;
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
    uint16_t anchor = servos ? start + SERVO_END - (count - 1) * STAGGER : start;
    struct edge *rise = edges, *fall = edges + count;
    const struct edge *pulse = servos ? sorted + count : sorted;
    uint8_t pins = 0;
    for (uint8_t i = 0; i < count; i++) pins |= sorted[i].port;
    for (uint8_t i = 0, risen = 0; i < count; i++, anchor += STAGGER) {
        const struct edge p = servos ? *--pulse : *pulse++;
        const uint16_t at = servos ? anchor - p.at : anchor;
        risen |= p.port;
        *rise++ = (struct edge){at, port | risen};
        *fall++ = (struct edge){at + p.at, port | (pins ^ risen)};
    }
    last_edge = 2 * count;
    fall->at = start + US(TRAIN_US) - PLAN_AHEAD;
}

static inline void schedule(uint16_t at) {
    OCR1B = at;
    OCR1A = at - LEAD;
}

ISR(TIMER1_COMPA_vect) {
    const struct edge edge = edges[next_edge];
    if (next_edge == last_edge) {
        const uint16_t frame = servo_frame, start = edge.at + PLAN_AHEAD;
        if (since_train >= frame || (news && since_train >= BEATS(SERVO_GAP_US))) {
            plan_train(start, frame != 0);
        } else {
            plan_rest(start);
        }
        next_edge = 0;
    } else {
        loop_until_bit_is_set(TIFR1, OCF1B);
        PORTB = edge.port;
        next_edge++;
    }
    schedule(edges[next_edge].at);
    TIFR1 = _BV(OCF1B);
}

// ---- H-bridges: PWM on D9 and D10, direction on D4 and D6, and its inverse on D5 and D7 ----
//
// The PWM is inverted, so a line is high at the end of its period, and low when this interrupt runs at the start.
// A new duty takes effect at the next start. To stop or reverse, a line first gets one period of the least duty,
// so that it is surely low when it is disconnected or its direction changes.

#define PWM_US 50
#define PWM_TOP (US(PWM_US) - 1)
#define MAX_DUTY 784 // of 800: a bootstrap gate driver needs some time off
#define DIRECTION_PINS 0xf0
#define FORWARD_PINS (_BV(PD4) | _BV(PD6))

static uint16_t duty[H_BRIDGES];

static inline __attribute__((always_inline)) void steer(uint8_t channel, volatile uint16_t *compare, uint8_t connection) {
    const uint8_t forward = _BV(PD4) << 2 * channel, both = 3 * forward;
    const int16_t wanted = state == ARMED ? commanded[channel] : 0;
    const bool turns = (wanted < 0) == ((PORTD & forward) != 0);
    uint16_t next = wanted < 0 ? -wanted : wanted;
    if (duty[channel] > 1 && (wanted == 0 || turns)) {
        next = 1;
    } else if (wanted == 0) {
        TCCR1A &= ~connection;
        return;
    } else {
        if (turns) PORTD ^= both;
        TCCR1A |= connection;
    }
    if (next != duty[channel]) *compare = PWM_TOP - (duty[channel] = next);
}

ISR(TIMER1_OVF_vect) {
    pass_time(BEATS(PWM_US));
    steer(0, &OCR1A, _BV(COM1A1) | _BV(COM1A0));
    steer(1, &OCR1B, _BV(COM1B1) | _BV(COM1B0));
    if ((state == ARMED) != ((PORTB & LED) != 0)) PORTB ^= LED;
}

// ---- Starting and ending. Call these with interrupts off. ----

static inline void end_outputs(void) {
    TIMSK1 = 0;
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    TIFR1 = _BV(TOV1) | _BV(OCF1A) | _BV(OCF1B);
    PORTB = 0;
    PORTD &= ~DIRECTION_PINS;
}

static inline bool pwm_runs(void) { return TIMSK1 & _BV(TOIE1); }

static void start_pulses(void) {
    end_outputs();
    DDRB = LED | (_BV(CHANNELS) - 1);
    next_edge = last_edge = 0;
    schedule(edges[0].at = US(REST_US));
    TIMSK1 = _BV(OCIE1A);
    TCCR1B = _BV(CS10);
}

static void start_pwm(void) {
    end_outputs();
    PORTD |= FORWARD_PINS;
    DDRD |= DIRECTION_PINS;
    duty[0] = duty[1] = 1;
    OCR1A = PWM_TOP - 1;
    OCR1B = PWM_TOP - 1;
    TCCR1A = _BV(WGM11);
    TCCR1B = _BV(WGM13) | _BV(WGM12);
    ICR1 = PWM_TOP;
    TIMSK1 = _BV(TOIE1);
    TCCR1B |= _BV(CS10);
}
