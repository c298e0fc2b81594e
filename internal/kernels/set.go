// Package kernels holds the float32 arithmetic of inference and training: convolution, pooling, resampling, dot
// products and elementwise functions, on planar (channel, row, column) images.
//
// Each inner loop exists for AVX-512, AVX2 and NEON, written once in ./gen, and in portable Go. The best set that the
// processor has is chosen at start. Plans (Conv, Dots, …) are built once and then run without allocating; one plan
// serves one goroutine at a time.
package kernels

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unsafe"
)

//go:generate go run ./gen

// set is the inner loops of one instruction set.
type set struct {
	name  string
	lanes int // floats in a vector

	product  []tileFamily      // by falling height, down to 1
	strided  []tileFamily      // likewise
	maxima   tileFamily        // as a product of height 1, with the maximum in place of the weighted sum
	pack     [3]func(*packing) // for strides 1, 2 and 4
	packPair func(*packing)    // for stride 2
	spread   func(*spreading)
	gather   func(*gathering)
	sliding  map[slidingShape]func(*sliding)
	resample func(*resampling)
	dots     [2][2]func(*dotting) // [tall][wide]
	unary    [unaryCount]unaryKernel
	binary   [binaryCount][formCount]binaryKernel
	sum, max func(dst, x *float32, n, rows int)
	widen    func(dst *float32, x *byte, vectors int, scale float32)
	peak     func(rounds int)
}

type (
	unaryKernel  = func(dst, x *float32, n int, p, q float32)
	binaryKernel = func(dst, a, b *float32, n, rows, aPitch, bPitch int)
)

var (
	sets   = append(vectorSets(), &portable)
	active = sets[0]
)

// ErrEnvironment is set if the environment variable BASIN_KERNELS, which overrides the choice of set, names none.
var ErrEnvironment error

func init() {
	if name := os.Getenv("BASIN_KERNELS"); name != "" {
		if err := Use(name); err != nil {
			ErrEnvironment = fmt.Errorf("BASIN_KERNELS: %w", err)
		}
	}
}

// Names lists the instruction sets that this processor runs, best first.
func Names() []string {
	names := make([]string, len(sets))
	for i, s := range sets {
		names[i] = s.name
	}
	return names
}

// Active names the instruction set in use.
func Active() string { return active.name }

// Use selects an instruction set. Call it before any plan is built.
func Use(name string) error {
	i := slices.Index(Names(), name)
	if i < 0 {
		return fmt.Errorf("this processor has no %q kernels; choose among %s", name, strings.Join(Names(), ", "))
	}
	active = sets[i]
	return nil
}

// peakSums is the number of independent multiply-adds in a round of the peak kernel.
const peakSums = 12

// Peak runs some rounds of multiply-adds that touch no memory, and returns how many it did, counting each lane.
// Timing it gives the most that a core can do with the active set. The portable set does none.
func Peak(rounds int) int {
	if active.peak == nil {
		return 0
	}
	active.peak(rounds)
	return rounds * peakSums * active.lanes
}

const (
	// margin is how many floats a kernel may read, and ignore, on either side of an image.
	margin = 128
	// Alignment is the size of a cache line, in floats.
	Alignment = 16
	floatSize = 4
)

// Alloc returns n zeros, aligned to a cache line, with readable memory on both sides. The source and scratch of every
// plan must be such a slice or a part of one: plans read whole vectors, a little beyond the floats that they use.
func Alloc(n int) []float32 {
	block := make([]float32, n+2*margin+Alignment)
	skew := int(uintptr(unsafe.Pointer(&block[0])) / floatSize % Alignment)
	start := margin + (Alignment-skew)%Alignment
	return block[start : start+n]
}

// padded returns the start of x, having checked that it holds n floats and the margin after them.
func padded(x []float32, n int) *float32 {
	if len(x) < n || cap(x) < n+margin {
		panic("kernels: a source or scratch slice is too short, or does not come from Alloc")
	}
	return unsafe.SliceData(x)
}

// start returns the start of x, having checked that it holds n floats.
func start(x []float32, n int) *float32 { return unsafe.SliceData(x[:n:len(x)]) }

// at returns the address n floats after p, or nil for nil.
func at(p *float32, n int) *float32 {
	if p == nil {
		return nil
	}
	return (*float32)(unsafe.Add(unsafe.Pointer(p), n*floatSize))
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// RoundUp returns the least multiple of unit that is at least n.
func RoundUp(n, unit int) int { return ceilDiv(n, unit) * unit }

// oddLines rounds n floats up to an odd number of cache lines, so that rows at this pitch spread over all cache sets.
func oddLines(n int) int { return (ceilDiv(n, Alignment) | 1) * Alignment }
