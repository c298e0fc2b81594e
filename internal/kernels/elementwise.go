package kernels

// Unary is a function of one float x and two parameters p and q. NaN gives NaN.
type Unary int

// The unary functions.
const (
	Affine      Unary = iota // p·x + q
	Clip                     // x, held within [p, q]
	Leaky                    // x, times p where negative
	HardSigmoid              // p·x + q, held within [0, 1]
	HardSwish                // x·HardSigmoid(x)
	Exp                      // exp(p·x + q); results below 2⁻¹²⁶ may be 0, and those above 2¹²⁷ may be ∞
	// Decay is exp(p·(x − q)), to within 2⁻¹⁰⁰. Smaller results are 0, which keeps their products from becoming
	// subnormal numbers, on which many processors are very slow.
	Decay
	Sigmoid
	Swish // x·Sigmoid(x)
	Tanh
	Elu // q·x where positive, p·(eˣ − 1) elsewhere
	Softplus
	Erf
	Abs
	Sqrt
	unaryCount
)

// Apply sets dst[i] to the function of x[i], for all of dst. dst may be x.
func (f Unary) Apply(dst, x []float32, p, q float32) {
	if len(dst) > 0 {
		active.unary[f](&dst[0], start(x, len(dst)), len(dst), p, q)
	}
}

// Binary is a function of two floats a and b.
type Binary int

// The binary functions.
const (
	Add Binary = iota
	Sub
	Mul
	Div
	Max
	Min
	PRelu // a, times b where negative
	binaryCount
)

// The forms of a binary kernel: which operand, if any, is one value for a whole row.
const (
	bothVary = iota
	scalarA
	scalarB
	formCount
)

// Operand is a matrix whose rows start Pitch apart. If Scalar, each row is one float, which stands for every column.
type Operand struct {
	Data   []float32
	Pitch  int
	Scalar bool
}

func (o Operand) start(rows, n int) *float32 {
	if o.Scalar {
		n = 1
	}
	return start(o.Data, (rows-1)*o.Pitch+n)
}

// Apply sets dst[i] to the function of a[i] and b[i], for all of dst. dst may be a or b.
func (f Binary) Apply(dst, a, b []float32) {
	f.ApplyRows(dst, Operand{Data: a}, Operand{Data: b}, 1, len(dst))
}

// ApplyRows fills the dense rows × n matrix dst with the function of a and b, of which at most one is Scalar.
func (f Binary) ApplyRows(dst []float32, a, b Operand, rows, n int) {
	if rows*n == 0 {
		return
	}
	form := bothVary
	switch {
	case a.Scalar:
		form, b.Scalar = scalarA, false
	case b.Scalar:
		form = scalarB
	}
	active.binary[f][form](start(dst, rows*n), a.start(rows, n), b.start(rows, n), n, rows, a.Pitch, b.Pitch)
}

// SumRows sets each float of dst to the sum of the next n of x.
func SumRows(dst, x []float32, n int) { active.sum(&dst[0], start(x, len(dst)*n), n, len(dst)) }

// MaxRows sets each float of dst to the largest of the next n of x.
func MaxRows(dst, x []float32, n int) { active.max(&dst[0], start(x, len(dst)*n), n, len(dst)) }

// Widen sets dst[i] to scale·x[i], for all of dst.
func Widen(dst []float32, x []byte, scale float32) {
	x = x[:len(dst):len(x)]
	vectors := len(dst) / active.lanes
	if vectors > 0 {
		active.widen(&dst[0], &x[0], vectors, scale)
	}
	for i := vectors * active.lanes; i < len(dst); i++ {
		dst[i] = scale * float32(x[i])
	}
}

// Fill sets all of dst to v.
func Fill(dst []float32, v float32) {
	for i := range dst {
		dst[i] = v
	}
}
