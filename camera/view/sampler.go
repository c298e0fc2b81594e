package view

import (
	"encoding/binary"
	"image"
	"math"
	"slices"

	"github.com/basin-control/basin/camera/view/internal/weigh"
)

const (
	// mostBits is the finest fixed point of a sampler's weights: 255 × 2²³ still fits an int32.
	mostBits = 23
	// meanBits is the fixed point of the means that it gives.
	meanBits = 8
	// unseen is the level of an output pixel that covers nothing. It is grey in every encoding.
	unseen = 128
)

// patch is the pixels that one output pixel covers, and its share of each, row by row, in any unit.
type patch struct {
	image.Rectangle
	shares []uint64
}

// sampler makes each output pixel a weighted mean of a patch of the source.
type sampler struct {
	plan  *weigh.Plan
	bits  int // each patch's weights sum to exactly 1 << bits
	empty []int
	used  image.Rectangle
}

func newSampler(patches []patch, width int) *sampler {
	s := &sampler{bits: mostBits}
	for _, p := range patches {
		for total := sum(p.shares); total > 0 && slices.Max(p.shares)<<s.bits/total >= math.MaxInt16-1; {
			s.bits--
		}
	}
	var strips []weigh.Strip
	var weights []weigh.Row
	known := map[string]int{} // a crop's strips repeat a few patterns, which then stay in the cache
	for i, p := range patches {
		if p.Empty() {
			s.empty = append(s.empty, i)
			continue
		}
		s.used = s.used.Union(p.Rectangle)
		rounded := apportion(p.shares, s.bits)
		for left := p.Min.X; left < p.Max.X; left += weigh.Lanes {
			first := max(min(left, width-weigh.Lanes), 0) // a strip stays inside the picture
			rows := make([]weigh.Row, p.Dy())
			for y := range rows {
				copy(rows[y][left-first:], rounded[y*p.Dx():][left-p.Min.X:p.Dx()])
			}
			pattern, _ := binary.Append(nil, binary.LittleEndian, rows) // it fails only on other types
			at, ok := known[string(pattern)]
			if !ok {
				at, known[string(pattern)], weights = len(weights), len(weights), append(weights, rows...)
			}
			strips = append(strips, weigh.Strip{Pixel: int32(p.Min.Y*width + first), Weights: int32(at), Rows: int32(len(rows)), Sum: int32(i)})
		}
	}
	s.plan = weigh.NewPlan(width, strips, weights)
	return s
}

func sum(shares []uint64) (total uint64) {
	for _, share := range shares {
		total += share
	}
	return total
}

// apportion rounds shares to weights that sum to 1 << bits, carrying each one's error to the next.
func apportion(shares []uint64, bits int) []int16 {
	weights, total := make([]int16, len(shares)), sum(shares)
	var sofar, given uint64
	for i, share := range shares {
		sofar += share
		due := (sofar<<bits + total/2) / total
		weights[i], given = int16(due-given), due
	}
	return weights
}

// apply writes the means of a channel, in 2^-meanBits of a level.
func (s *sampler) apply(means []int32, picture []byte, channel weigh.Channel) {
	s.plan.Run(means, picture, channel)
	shift := uint(s.bits-meanBits) % 32
	for i, sum := range means {
		means[i] = sum >> shift
	}
	for _, i := range s.empty {
		means[i] = unseen << meanBits
	}
}

// resized averages over exact areas, as a sensor of larger pixels would.
func resized(crop image.Rectangle, columns, rows int) (patches []patch) {
	for row := range rows {
		top, heights := overlaps(row, rows, crop.Dy())
		for column := range columns {
			left, widths := overlaps(column, columns, crop.Dx())
			p := patch{Rectangle: image.Rect(left, top, left+len(widths), top+len(heights)).Add(crop.Min)}
			for _, h := range heights {
				for _, w := range widths {
					p.shares = append(p.shares, w*h)
				}
			}
			patches = append(patches, p)
		}
	}
	return patches
}

// overlaps cuts a line into outputs parts and into inputs parts, and returns how far output i overlaps
// each input from the first that it touches.
func overlaps(i, outputs, inputs int) (first int, lengths []uint64) {
	from, to := i*inputs, (i+1)*inputs
	first = from / outputs
	for j := first; j*outputs < to; j++ {
		lengths = append(lengths, uint64(min(to, (j+1)*outputs)-max(from, j*outputs)))
	}
	return first, lengths
}
