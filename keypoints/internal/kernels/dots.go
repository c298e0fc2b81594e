package kernels

// dotting is the argument of the kernel that adds dot products of length n to a tile:
//
//	c[i·cPitch + j] += a[i·aPitch:] · b[offsets[j]:]
//
// for i below dotHeight or 1, and j below dotWidth or 1.
type dotting struct {
	a, b, c        *float32
	offsets        *int32
	n              int
	aPitch, cPitch int
}

const (
	dotHeight = 4
	dotWidth  = 3
)

// dotAll covers some rows of a, and all offsets, with tiles. It leaves d's a and c undefined.
func (s *set) dotAll(d *dotting, rows int, offsets []int32) {
	a, c := d.a, d.c
	for i := 0; i < rows; {
		tall, height := 0, 1
		if rows-i >= dotHeight {
			tall, height = 1, dotHeight
		}
		for j := 0; j < len(offsets); {
			wide, width := 0, 1
			if len(offsets)-j >= dotWidth {
				wide, width = 1, dotWidth
			}
			d.a, d.c, d.offsets = at(a, i*d.aPitch), at(c, i*d.cPitch+j), &offsets[j]
			s.dots[tall][wide](d)
			j += width
		}
		i += height
	}
}

// Dots is a planned product a·bᵀ of two row-major matrices. It suits long rows and few results, as in a dense layer.
type Dots struct {
	set     *set
	rows    int
	offsets []int32
	args    dotting
}

// NewDots plans the product of aRows × n and bRows × n matrices.
func NewDots(aRows, bRows, n int) *Dots {
	d := &Dots{set: active, rows: aRows, offsets: make([]int32, bRows), args: dotting{n: n, aPitch: n, cPitch: bRows}}
	for j := range d.offsets {
		d.offsets[j] = int32(j * n)
	}
	return d
}

// Add adds a·bᵀ to dst.
func (d *Dots) Add(dst, a, b []float32) {
	args := &d.args
	args.a, args.b, args.c = start(a, d.rows*args.n), start(b, len(d.offsets)*args.n), start(dst, d.rows*len(d.offsets))
	d.set.dotAll(args, d.rows, d.offsets)
}
