package main

import "fmt"

// x86 is AVX-512 (with 16 lanes) or AVX2 with FMA. It keeps AX as a temporary, and the tail in K1 or, for AVX2, as the
// address of a mask in R15.
type x86 struct{ listing }

func (x *x86) wide() bool { return x.lanes == 16 }

func (x *x86) r(r reg) string {
	return [...]string{"DI", "SI", "BX", "CX", "DX", "R8", "R9", "R10", "R11", "R12", "R13", "R14"}[r]
}

func (x *x86) v(v vec) string {
	if x.wide() {
		return fmt.Sprintf("Z%d", v)
	}
	return fmt.Sprintf("Y%d", v)
}

func (x *x86) m(m mem) string { return m.format(x.r) }

func (x *x86) read(r reg, m mem)      { x.emit("MOVQ %s, %s", x.m(m), x.r(r)) }
func (x *x86) write(m mem, r reg)     { x.emit("MOVQ %s, %s", x.r(r), x.m(m)) }
func (x *x86) readInt32(r reg, m mem) { x.emit("MOVLQSX %s, %s", x.m(m), x.r(r)) }
func (x *x86) address(r reg, m mem)   { x.emit("LEAQ %s, %s", x.m(m), x.r(r)) }
func (x *x86) set(r reg, n int)       { x.emit("MOVQ $%d, %s", n, x.r(r)) }
func (x *x86) addFrom(r reg, m mem)   { x.emit("ADDQ %s, %s", x.m(m), x.r(r)) }
func (x *x86) subtract(r, s reg)      { x.emit("SUBQ %s, %s", x.r(s), x.r(r)) }
func (x *x86) jump(label string)      { x.emit("JMP %s", label) }
func (x *x86) leave()                 { x.emit("VZEROUPPER; RET") }

func (x *x86) countDown(r reg, label string) { x.emit("DECQ %s; JNE %s", x.r(r), label) }

func (x *x86) jumpIfBelow(r reg, n int, label string) {
	x.emit("CMPQ %s, $%d; JLT %s", x.r(r), n, label)
}

func (x *x86) jumpIfNotZero(r reg, label string) {
	x.emit("TESTQ %[1]s, %[1]s; JNE %[2]s", x.r(r), label)
}

func (x *x86) prefetch(m mem)     { x.emit("PREFETCHT0 %s", x.m(m)) }
func (x *x86) load(v vec, m mem)  { x.emit("VMOVUPS %s, %s", x.m(m), x.v(v)) }
func (x *x86) store(m mem, v vec) { x.emit("VMOVUPS %s, %s", x.v(v), x.m(m)) }

func (x *x86) setTail(r reg) {
	if x.wide() {
		x.emit("MOVL $-1, AX; BZHIL %s, AX, AX; KMOVW AX, K1", x.r(r))
		return
	}
	x.emit("LEAQ ·tailMask+%d(SB), R15; IMUL3Q $-%d, %s, AX; ADDQ AX, R15", x.bytes(), floatSize, x.r(r))
}

func (x *x86) loadTail(v vec, m mem) {
	if x.wide() {
		x.emit("VMOVUPS.Z %s, K1, %s", x.m(m), x.v(v))
		return
	}
	x.emit("VMOVUPS (R15), %[1]s; VMASKMOVPS %[2]s, %[1]s, %[1]s", x.v(v), x.m(m))
}

func (x *x86) storeTail(m mem, v vec) {
	if x.wide() {
		x.emit("VMOVUPS %s, K1, %s", x.v(v), x.m(m))
		return
	}
	x.emit("VMOVUPS (R15), Y15; VMASKMOVPS %s, Y15, %s", x.v(v), x.m(m))
}

func (x *x86) loadBytes(v vec, m mem) {
	x.emit("VPMOVZXBD %[2]s, %[1]s; VCVTDQ2PS %[1]s, %[1]s", x.v(v), x.m(m))
}

func (x *x86) storeFirst(m mem, v vec) { x.emit("VMOVSS X%d, %s", v, x.m(m)) }
func (x *x86) broadcast(v vec, m mem)  { x.emit("VBROADCASTSS %s, %s", x.m(m), x.v(v)) }

func (x *x86) constant(v vec, value float32) {
	x.emit("VBROADCASTSS %s, %s // %g", x.pooled(value), x.v(v), value)
}

func (x *x86) apply(op operation, v, a, b vec) {
	names := [...]string{add: "VADDPS", sub: "VSUBPS", mul: "VMULPS", div: "VDIVPS", maximum: "VMAXPS", minimum: "VMINPS", and: "VANDPS", xor: "VXORPS"}
	x.emit("%s %s, %s, %s", names[op], x.v(b), x.v(a), x.v(v))
}

func (x *x86) multiplyAdd(sum, a, b vec) { x.emit("VFMADD231PS %s, %s, %s", x.v(b), x.v(a), x.v(sum)) }

func (x *x86) scaleAdd(sums, in []vec, m mem, spare vec) {
	if x.wide() && len(in) == 1 {
		x.emit("VFMADD231PS.BCST %s, %s, %s", x.m(m), x.v(in[0]), x.v(sums[0]))
		return
	}
	x.broadcast(spare, m)
	for j, sum := range sums {
		x.multiplyAdd(sum, in[j], spare)
	}
}

func (x *x86) outerAdd(sums [][]vec, in []vec, m mem, spare vec) {
	for i, row := range sums {
		x.scaleAdd(row, in, m.plus(i*floatSize), spare)
	}
}

func (x *x86) sqrt(v, a vec)            { x.emit("VSQRTPS %s, %s", x.v(a), x.v(v)) }
func (x *x86) shiftToExponent(v, a vec) { x.emit("VPSLLD $23, %s, %s", x.v(a), x.v(v)) }
func (x *x86) permute(v, a, lanes vec)  { x.emit("VPERMPS %s, %s, %s", x.v(a), x.v(lanes), x.v(v)) }

func (x *x86) choose(mask, a, b vec) {
	if x.wide() {
		x.emit("VPTERNLOGD $0xca, %s, %s, %s", x.v(b), x.v(a), x.v(mask))
		return
	}
	x.emit("VBLENDVPS %[1]s, %[2]s, %[3]s, %[1]s", x.v(mask), x.v(a), x.v(b))
}

func (x *x86) exchange(v, a vec, lanes int) {
	order := map[int]string{8: "0x4e", 4: "0xb1", 2: "0x4e", 1: "0xb1"}[lanes]
	switch {
	case lanes < 4:
		x.emit("VPERMILPS $%s, %s, %s", order, x.v(a), x.v(v))
	case x.wide():
		x.emit("VSHUFF32X4 $%[1]s, %[2]s, %[2]s, %[3]s", order, x.v(a), x.v(v))
	default:
		x.emit("VPERM2F128 $1, %[1]s, %[1]s, %[2]s", x.v(a), x.v(v))
	}
}

func (x *x86) prepareAlternate() {
	if x.wide() {
		x.emit("VMOVUPS ·alternateLanes(SB), Z30; VMOVUPS ·alternateLanes+64(SB), Z31")
	}
}

func (x *x86) alternate(a, b vec, odd bool) {
	lanes, order := "Z30", "0x88"
	if odd {
		lanes, order = "Z31", "0xdd"
	}
	if x.wide() {
		x.emit("VPERMT2PS %s, %s, %s", x.v(b), lanes, x.v(a))
		return
	}
	x.emit("VSHUFPS $%[3]s, %[2]s, %[1]s, %[1]s; VPERMPD $0xd8, %[1]s, %[1]s", x.v(a), x.v(b), order)
}

// setMasks keeps AVX-512's masks, which have one bit a lane, from K2 on. AVX2's stay in memory, at AX, unless held.
func (x *x86) setMasks(table, column reg, in, held []vec) {
	if x.wide() {
		x.emit("MOVQ %s, AX; SHRQ $5, AX", x.r(column))
		for j := range in {
			x.emit("KMOVW %d(%s)(AX*1), K%d", 2*j, x.r(table), 2+j)
		}
		return
	}
	x.emit("LEAQ %s, AX", x.m(indexed(table, column, 1)))
	for j, mask := range held {
		x.emit("VMOVUPS %d(AX), %s", j*x.bytes(), x.v(mask))
	}
}

func (x *x86) loadMasked(j int, in, held []vec, m mem) {
	switch {
	case x.wide():
		x.emit("VMOVUPS.Z %s, K%d, %s", x.m(m), 2+j, x.v(in[j]))
	case held != nil:
		x.emit("VANDPS %s, %s, %s", x.m(m), x.v(held[j]), x.v(in[j]))
	default:
		x.emit("VMOVUPS %[2]d(AX), %[1]s; VANDPS %[3]s, %[1]s, %[1]s", x.v(in[j]), j*x.bytes(), x.m(m))
	}
}

func (x *x86) copy(v, a vec) { x.emit("VMOVAPS %s, %s", x.v(a), x.v(v)) }
