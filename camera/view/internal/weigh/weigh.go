// Package weigh takes weighted sums of a picture's bytes, eight at a time. The arithmetic is in integers, so SSE2,
// NEON and plain Go give the same sums.
package weigh

// Lanes is the width of a strip, in pixels.
const Lanes = 8

// Row is the weights of one row of a strip. None is negative.
type Row [Lanes]int16

// Strip is a part of a picture that adds to one sum.
type Strip struct {
	// Pixel is the index of its top left pixel, and Weights that of its first Row.
	Pixel, Weights int32
	// Rows is its height, at least 1, and Sum the index of its sum.
	Rows, Sum int32
}

// Channel says which of a picture's bytes to weigh.
type Channel int

// A pixel is one byte, or else two, of which one is weighed.
const (
	Only Channel = iota
	First
	Second
)

// Bytes is the size of a pixel.
func (c Channel) Bytes() int { return min(int(c), 1) + 1 }

// Plan is the strips of pictures of one width.
type Plan struct {
	width        int
	strips       []Strip
	weights      []Row
	pixels, sums int // one past the last that is touched
}

// NewPlan panics if a strip lies outside the weights, or before the picture.
func NewPlan(width int, strips []Strip, weights []Row) *Plan {
	p := &Plan{width: width, strips: strips, weights: weights}
	for _, s := range strips {
		if min(s.Pixel, s.Weights, s.Rows-1, s.Sum) < 0 || int(s.Weights)+int(s.Rows) > len(weights) || width < 1 {
			panic("weigh: a strip is out of range")
		}
		p.pixels, p.sums = max(p.pixels, int(s.Pixel)+int(s.Rows-1)*width+Lanes), max(p.sums, int(s.Sum)+1)
	}
	return p
}

// Run overwrites the sums. Lanes past the picture's end count as zero.
func (p *Plan) Run(sums []int32, picture []byte, channel Channel) {
	clear(sums)
	if len(p.strips) == 0 {
		return
	}
	if len(sums) < p.sums || len(picture) < p.pixels*channel.Bytes() { // the assembly checks nothing
		p.portable(sums, picture, channel)
		return
	}
	p.vector(sums, picture, channel)
}

func (p *Plan) portable(sums []int32, picture []byte, channel Channel) {
	size := channel.Bytes()
	for _, s := range p.strips {
		for y, row := range p.weights[s.Weights:][:s.Rows] {
			first := (int(s.Pixel)+y*p.width)*size + max(int(channel)-1, 0)
			for x, weight := range row {
				if i := first + x*size; i < len(picture) {
					sums[s.Sum] += int32(weight) * int32(picture[i])
				}
			}
		}
	}
}
