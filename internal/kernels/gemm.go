package kernels

// Strided is a matrix whose entry (i, j) is Data[i·Row + j·Column]; swapping the strides transposes it.
type Strided struct {
	Data        []float32
	Row, Column int
}

// Rows is a row-major matrix whose rows start Pitch apart.
type Rows struct {
	Data  []float32
	Pitch int
}

// Gemm multiplies plain matrices of any size, in any slices, without packing or allocating. The zero value is ready.
type Gemm struct{ args product }

// Mul sets the m × n matrix c to the product of the m × k matrix a and the k × n matrix b. k is positive.
func (g *Gemm) Mul(c Rows, a Strided, b Rows, m, n, k int) { g.run(c, a, b, m, n, k, false) }

// MulAdd is like Mul, but adds the product to c.
func (g *Gemm) MulAdd(c Rows, a Strided, b Rows, m, n, k int) { g.run(c, a, b, m, n, k, true) }

func (g *Gemm) run(c Rows, a Strided, b Rows, m, n, k int, accumulate bool) {
	if m == 0 || n == 0 {
		return
	}
	p := &g.args
	p.a, p.aRowBytes, p.aColumnBytes = start(a.Data, (m-1)*a.Row+(k-1)*a.Column+1), a.Row*floatSize, a.Column*floatSize
	p.b, p.bRowBytes = start(b.Data, (k-1)*b.Pitch+n), b.Pitch*floatSize
	p.c, p.pitch, p.depth, p.add = start(c.Data, (m-1)*c.Pitch+n), c.Pitch, k, nil
	if accumulate {
		p.add = p.c
	}
	active.cover(active.strided, p, a.Row, m, n)
}
