package main

import (
	"fmt"
	"math/bits"
)

// neon is Advanced SIMD on arm64. It keeps R12 as a temporary and the tail in R13. Go's assembler lacks most vector
// floating-point instructions, so those are written as words, encoded as in the Arm Architecture Reference Manual.
type neon struct {
	listing
	// held is the indexed address in R12, which is good while the listing still has length heldUntil.
	held      mem
	heldUntil int
}

func (n *neon) r(r reg) string { return fmt.Sprintf("R%d", r) }

// m writes an address, first resolving any index into R12.
func (n *neon) m(m mem) string {
	if m.scale == 0 {
		return m.format(n.r)
	}
	if sum := m.plus(-m.offset); sum != n.held || n.code.Len() != n.heldUntil {
		n.emit("ADD R%d<<%d, R%d, R12", m.index, bits.TrailingZeros(uint(m.scale)), m.base)
		n.held = sum
	}
	return fmt.Sprintf("%d(R12)", m.offset)
}

func (n *neon) word(opcode uint32, name string, v, a, b vec) {
	n.emit("WORD $0x%08x // %s V%d, V%d, V%d", opcode|uint32(b)<<16|uint32(a)<<5|uint32(v), name, v, a, b)
}

func (n *neon) read(r reg, m mem)      { n.emit("MOVD %s, R%d", n.m(m), r) }
func (n *neon) write(m mem, r reg)     { n.emit("MOVD R%d, %s", r, n.m(m)) }
func (n *neon) readInt32(r reg, m mem) { n.emit("MOVW %s, R%d", n.m(m), r) }
func (n *neon) set(r reg, value int)   { n.emit("MOVD $%d, R%d", value, r) }
func (n *neon) addFrom(r reg, m mem)   { n.emit("MOVD %s, R12; ADD R12, R%d", n.m(m), r) }
func (n *neon) subtract(r, s reg)      { n.emit("SUB R%d, R%d", s, r) }
func (n *neon) jump(label string)      { n.emit("B %s", label) }
func (n *neon) leave()                 { n.emit("RET") }

func (n *neon) address(r reg, m mem) { n.addressTo(n.r(r), m) }

func (n *neon) addressTo(r string, m mem) {
	base := n.r(m.base)
	if m.scale != 0 {
		n.emit("ADD R%d<<%d, %s, %s", m.index, bits.TrailingZeros(uint(m.scale)), base, r)
		base = r
	}
	if m.offset != 0 || base != r {
		n.emit("ADD $%d, %s, %s", m.offset, base, r)
	}
}

func (n *neon) countDown(r reg, label string) { n.emit("SUBS $1, R%d; BNE %s", r, label) }

func (n *neon) jumpIfBelow(r reg, value int, label string) {
	n.emit("CMP $%d, R%d; BLT %s", value, r, label)
}

func (n *neon) jumpIfNotZero(r reg, label string) { n.emit("CBNZ R%d, %s", r, label) }

func (n *neon) prefetch(m mem) { n.emit("PRFM %s, PLDL1KEEP", n.m(m)) }

func (n *neon) load(v vec, m mem) {
	n.emit("FMOVQ %s, F%d", n.m(m), v)
	if m.scale != 0 {
		n.heldUntil = n.code.Len()
	}
}

func (n *neon) store(m mem, v vec) { n.emit("FMOVQ F%d, %s", v, n.m(m)) }
func (n *neon) setTail(r reg)      { n.emit("MOVD R%d, R13", r) }

func (n *neon) loadTail(v vec, m mem) {
	n.addressTo("R12", m)
	n.emit("LOAD_TAIL(F%[1]d, V%[1]d.S[2])", v)
}

func (n *neon) storeTail(m mem, v vec) {
	n.addressTo("R12", m)
	n.emit("STORE_TAIL(F%[1]d, V%[1]d.S[2])", v)
}

// neonMacros move the first R13 lanes, from 1 to 4, of a vector to or from the address in R12.
const neonMacros = `
#define LOAD_TAIL(F, THIRD) \
	TBZ $2, R13, 3(PC); FMOVQ (R12), F; B 8(PC); \
	TBNZ $1, R13, 3(PC); FMOVS (R12), F; B 5(PC); \
	FMOVD (R12), F; TBZ $0, R13, 3(PC); ADD $8, R12; VLD1 (R12), THIRD

#define STORE_TAIL(F, THIRD) \
	TBZ $2, R13, 3(PC); FMOVQ F, (R12); B 8(PC); \
	TBNZ $1, R13, 3(PC); FMOVS F, (R12); B 5(PC); \
	FMOVD F, (R12); TBZ $0, R13, 3(PC); ADD $8, R12; VST1 THIRD, (R12)
`

func (n *neon) loadBytes(v vec, m mem) {
	n.emit("FMOVS %[2]s, F%[1]d; VUXTL V%[1]d.B8, V%[1]d.H8; VUXTL V%[1]d.H4, V%[1]d.S4", v, n.m(m))
	n.word(0x6e21d800, "UCVTF", v, v, 0)
}

func (n *neon) storeFirst(m mem, v vec) { n.emit("FMOVS F%d, %s", v, n.m(m)) }

func (n *neon) broadcast(v vec, m mem) {
	n.emit("FMOVS %[2]s, F%[1]d; VDUP V%[1]d.S[0], V%[1]d.S4", v, n.m(m))
}

func (n *neon) constant(v vec, value float32) {
	n.emit("MOVD $%s, R12; FMOVQ (R12), F%d // %g", n.pooled(value), v, value)
}

func (n *neon) apply(op operation, v, a, b vec) {
	encoding := [...]struct {
		name   string
		opcode uint32
	}{
		add: {"FADD", 0x4e20d400}, sub: {"FSUB", 0x4ea0d400}, mul: {"FMUL", 0x6e20dc00}, div: {"FDIV", 0x6e20fc00},
		maximum: {"FMAX", 0x4e20f400}, minimum: {"FMIN", 0x4ea0f400}, and: {"AND", 0x4e201c00}, xor: {"EOR", 0x6e201c00},
	}[op]
	n.word(encoding.opcode, encoding.name, v, a, b)
}

func (n *neon) multiplyAdd(sum, a, b vec) { n.emit("VFMLA V%d.S4, V%d.S4, V%d.S4", b, a, sum) }

// laneAdd adds x[j] times one lane of factors to sums[j].
func (n *neon) laneAdd(sums, x []vec, factors vec, lane int) {
	for j, sum := range sums {
		n.word(0x4f801000|uint32(lane&1)<<21|uint32(lane>>1)<<11, fmt.Sprintf("FMLA by lane %d:", lane), sum, x[j], factors)
	}
}

func (n *neon) scaleAdd(sums, x []vec, m mem, spare vec) {
	n.emit("FMOVS %s, F%d", n.m(m), spare)
	n.laneAdd(sums, x, spare, 0)
}

func (n *neon) outerAdd(sums [][]vec, x []vec, m mem, spare vec) {
	move := map[int]string{1: "FMOVS", 2: "FMOVD", 4: "FMOVQ"}[min(len(sums), n.lanes)]
	for i := 0; i < len(sums); i += n.lanes {
		n.emit("%s %s, F%d", move, n.m(m.plus(i*floatSize)), spare-vec(i/n.lanes))
	}
	for i, row := range sums {
		n.laneAdd(row, x, spare-vec(i/n.lanes), i%n.lanes)
	}
}

func (n *neon) sqrt(v, a vec)            { n.word(0x6ea1f800, "FSQRT", v, a, 0) }
func (n *neon) shiftToExponent(v, a vec) { n.emit("VSHL $23, V%d.S4, V%d.S4", a, v) }
func (n *neon) choose(mask, a, b vec)    { n.emit("VBSL V%d.B16, V%d.B16, V%d.B16", b, a, mask) }
func (n *neon) permute(v, a, lanes vec)  { n.emit("VTBL V%d.B16, [V%d.B16], V%d.B16", lanes, a, v) }

func (n *neon) exchange(v, a vec, lanes int) {
	n.emit("VEXT $%[1]d, V%[2]d.B16, V%[2]d.B16, V%[3]d.B16", lanes*floatSize, a, v)
}

func (n *neon) copy(v, a vec) { n.emit("VMOV V%d.B16, V%d.B16", a, v) }

func (n *neon) prepareAlternate() {}

func (n *neon) alternate(a, b vec, odd bool) {
	name := "VUZP1"
	if odd {
		name = "VUZP2"
	}
	n.emit("%[3]s V%[2]d.S4, V%[1]d.S4, V%[1]d.S4", a, b, name)
}

func (n *neon) setMasks(table, column reg, _, held []vec) {
	for j, mask := range held {
		n.load(mask, indexed(table, column, 1).plus(j*n.bytes()))
	}
}

func (n *neon) loadMasked(j int, x, held []vec, m mem) {
	n.load(x[j], m)
	n.apply(and, x[j], x[j], held[j])
	n.heldUntil = n.code.Len()
}
