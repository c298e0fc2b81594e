package kernels

// dotting is the argument of the kernel that adds dot products of rows of length n to a tile:
//
//	c[i·pitch + j] += a[i·n:] · b[j·n:]
//
// for i below dotHeight or 1, and j below dotWidth or 1.
type dotting struct {
	a, b, c  *float32
	n, pitch int
}

const (
	dotHeight = 4
	dotWidth  = 3
)

// Dots is a planned product a·bᵀ of two row-major matrices. It suits long rows and few results, as in a dense layer.
type Dots struct {
	set           *set
	rows, columns int
	args          dotting
}

// NewDots plans the product of aRows × n and bRows × n matrices.
func NewDots(aRows, bRows, n int) *Dots {
	return &Dots{set: active, rows: aRows, columns: bRows, args: dotting{n: n, pitch: bRows}}
}

// Add adds a·bᵀ to dst.
func (d *Dots) Add(dst, a, b []float32) {
	n := d.args.n
	out, left, right := start(dst, d.rows*d.columns), start(a, d.rows*n), start(b, d.columns*n)
	blocks := d.rows / dotHeight
	for block := range blocks {
		d.sweep(&d.set.dots[1], at(out, block*dotHeight*d.columns), at(left, block*dotHeight*n), right)
	}
	for row := blocks * dotHeight; row < d.rows; row++ {
		d.sweep(&d.set.dots[0], at(out, row*d.columns), at(left, row*n), right)
	}
}

// sweep covers the columns with the narrow and the wide kernel of one height.
func (d *Dots) sweep(kernels *[2]func(*dotting), dst, a, b *float32) {
	d.args.a = a
	for column := 0; column < d.columns; {
		d.args.b, d.args.c = at(b, column*d.args.n), at(dst, column)
		if d.columns-column >= dotWidth {
			kernels[1](&d.args)
			column += dotWidth
		} else {
			kernels[0](&d.args)
			column++
		}
	}
}
