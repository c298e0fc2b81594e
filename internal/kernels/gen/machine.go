package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// reg is an integer register, numbered from 0 to 11; vec is a vector register.
type (
	reg int
	vec int
)

const floatSize = 4

// mem is an address: base + index·scale + offset, a field of the structure at base, or an argument of the function.
type mem struct {
	base, index reg
	scale       int // 0 for no index
	offset      int
	field       string // a name from go_asm.h
	argument    string
}

func pointer(base reg) mem                   { return mem{base: base} }
func indexed(base, index reg, scale int) mem { return mem{base: base, index: index, scale: scale} }
func argument(name string, offset int) mem   { return mem{argument: name, offset: offset} }

func (m mem) plus(bytes int) mem {
	m.offset += bytes
	return m
}

// format writes the address as Go's assemblers do, given the names of the registers.
func (m mem) format(name func(reg) string) string {
	switch {
	case m.argument != "":
		return fmt.Sprintf("%s+%d(FP)", m.argument, m.offset)
	case m.field != "":
		return fmt.Sprintf("%s(%s)", m.field, name(m.base))
	case m.scale != 0:
		return fmt.Sprintf("%d(%s)(%s*%d)", m.offset, name(m.base), name(m.index), m.scale)
	}
	return fmt.Sprintf("%d(%s)", m.offset, name(m.base))
}

// operation is a lanewise function of two vectors. The maximum and minimum are NaN if their second operand is.
type operation int

const (
	add operation = iota
	sub
	mul
	div
	maximum
	minimum
	and
	xor
)

// machine is the little language in which every kernel is written once. Destinations come first.
type machine interface {
	output() *listing

	read(r reg, m mem)
	write(m mem, r reg)
	readInt32(r reg, m mem)
	address(r reg, m mem)
	set(r reg, n int)
	addFrom(r reg, m mem)
	subtract(r, s reg)
	countDown(r reg, label string) // decrements r, and jumps unless that makes it zero
	jumpIfBelow(r reg, n int, label string)
	jumpIfNotZero(r reg, label string)
	jump(label string)
	leave()

	prefetch(m mem)
	load(v vec, m mem)
	store(m mem, v vec)
	// setTail sets how many lanes, at least one, loadTail and storeTail touch. loadTail zeroes the others, and
	// storeTail may overwrite the last vector register.
	setTail(r reg)
	loadTail(v vec, m mem)
	storeTail(m mem, v vec)
	// setMasks prepares the masks of the vectors x from a table, at a column given in bytes of floats. It may take the
	// registers held, unless those are nil. loadMasked then zeroes the lanes that mask j does not select.
	setMasks(table, column reg, x, held []vec)
	loadMasked(j int, x, held []vec, m mem)
	loadBytes(v vec, m mem) // converts unsigned bytes to floats
	storeFirst(m mem, v vec)
	broadcast(v vec, m mem)
	constant(v vec, value float32)

	copy(v, a vec)
	apply(op operation, v, a, b vec)
	multiplyAdd(sum, a, b vec)
	// scaleAdd adds x[j] times the float at m to sums[j]. It may overwrite spare.
	scaleAdd(sums, x []vec, m mem, spare vec)
	// outerAdd adds x[j] times float i after m to sums[i][j]. It may overwrite spare, and on NEON the register before.
	outerAdd(sums [][]vec, x []vec, m mem, spare vec)
	sqrt(v, a vec)
	shiftToExponent(v, a vec)     // moves the lowest bits of each lane to the exponent
	choose(mask, a, b vec)        // mask becomes a where it is set, and b elsewhere
	permute(v, a, lanes vec)      // v[i] = a[lanes[i]]
	exchange(v, a vec, lanes int) // brings lanes [lanes, 2·lanes) of a to the front of v
	prepareAlternate()            // may take the last two vector registers for alternate
	alternate(a, b vec, odd bool) // a becomes the even or the odd lanes of a, then those of b
}

// listing is the assembly of one instruction set, as it is written.
type listing struct {
	name         string // as users see it
	suffix       string // of the functions' names
	lanes        int
	vectors      int // registers
	code         strings.Builder
	declarations strings.Builder
	constants    []uint32
	labels       int
}

func (l *listing) output() *listing { return l }

// bytes is the size of a vector.
func (l *listing) bytes() int { return l.lanes * floatSize }

func (l *listing) emit(format string, args ...any) { fmt.Fprintf(&l.code, "\t"+format+"\n", args...) }

func (l *listing) newLabel(purpose string) string {
	l.labels++
	return fmt.Sprintf("%s%d", purpose, l.labels)
}

func (l *listing) place(label string) string {
	fmt.Fprintf(&l.code, "%s:\n", label)
	return label
}

// constantSize is the room for one constant in the pool: four copies, which NEON loads as a vector.
const constantSize = 16

// pooled returns the address of a constant.
func (l *listing) pooled(value float32) string {
	bits := math.Float32bits(value)
	if !slices.Contains(l.constants, bits) {
		l.constants = append(l.constants, bits)
	}
	return fmt.Sprintf("constants<>+%d(SB)", constantSize*slices.Index(l.constants, bits))
}

func (l *listing) pool() string {
	var text strings.Builder
	for i, bits := range l.constants {
		for half := 0; half < constantSize; half += 8 {
			fmt.Fprintf(&text, "DATA constants<>+%d(SB)/8, $0x%08x%08x\n", constantSize*i+half, bits, bits)
		}
	}
	fmt.Fprintf(&text, "GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", constantSize*len(l.constants))
	return text.String()
}

// writer adds control flow to a machine.
type writer struct {
	machine
	*listing
}

// function writes a function whose arguments take this many bytes, and returns its name.
func (w writer) function(name, parameters string, size int, body func()) string {
	name += w.suffix
	fmt.Fprintf(&w.declarations, "\nfunc %s(%s)\n", name, parameters)
	fmt.Fprintf(&w.code, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, size)
	w.labels = 0
	body()
	w.leave()
	return name
}

// structured writes a function whose argument is a pointer to a structure, which it keeps in register 0.
func (w writer) structured(name, structure string, body func(field func(string) mem)) string {
	return w.function(name, "p *"+structure, 8, func() {
		w.read(0, argument("p", 0))
		body(func(field string) mem { return mem{field: structure + "_" + field} })
	})
}

// repeat runs the body as many times as the integer at count says, which is at least once.
func (w writer) repeat(counter reg, count mem, body func()) {
	w.read(counter, count)
	top := w.place(w.newLabel("loop"))
	body()
	w.countDown(counter, top)
}

// consume runs the body, and takes step from left, while left is at least step.
func (w writer) consume(left reg, step int, body func()) {
	top, end := w.place(w.newLabel("loop")), w.newLabel("end")
	w.jumpIfBelow(left, step, end)
	body()
	w.advance(left, -step)
	w.jump(top)
	w.place(end)
}

// ifPositive runs the body if r is a positive number or a pointer other than nil.
func (w writer) ifPositive(r reg, body func()) {
	end := w.newLabel("skip")
	w.jumpIfBelow(r, 1, end)
	body()
	w.place(end)
}

// access is how a loop's body reads and writes: whole vectors, or the tail.
type access struct {
	load  func(vec, mem)
	store func(mem, vec)
}

func (w writer) access(tail bool) access {
	if tail {
		return access{w.loadTail, w.storeTail}
	}
	return access{w.load, w.store}
}

// eachVector covers left floats with whole vectors and then a tail, advancing the pointers past them.
func (w writer) eachVector(left reg, pointers []reg, body func(access)) {
	w.consume(left, w.lanes, func() {
		body(w.access(false))
		for _, p := range pointers {
			w.advance(p, w.bytes())
		}
	})
	w.ifPositive(left, func() {
		w.setTail(left)
		body(w.access(true))
		for _, p := range pointers {
			w.address(p, indexed(p, left, floatSize))
		}
	})
}

func (w writer) advance(r reg, n int) { w.address(r, pointer(r).plus(n)) }
func (w writer) move(r, s reg)        { w.address(r, pointer(s)) }
func (w writer) zero(v vec)           { w.apply(xor, v, v, v) }

// skipFloats advances r by as many floats as the integer at m says.
func (w writer) skipFloats(r reg, m mem, spare reg) {
	w.read(spare, m)
	w.address(r, indexed(r, spare, floatSize))
}

// fold leaves in the first lane of v the operation over all its lanes.
func (w writer) fold(op operation, v, spare vec) {
	for lanes := w.lanes / 2; lanes > 0; lanes /= 2 {
		w.exchange(spare, v, lanes)
		w.apply(op, v, v, spare)
	}
}

// grid numbers rows × columns vector registers, starting at first.
func grid(first, rows, columns int) [][]vec {
	g := make([][]vec, rows)
	for i := range g {
		for j := range columns {
			g[i] = append(g[i], vec(first+i*columns+j))
		}
	}
	return g
}
