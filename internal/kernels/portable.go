package kernels

import (
	"math"
	"unsafe"
)

// portableLanes is how many sums the portable product keeps in registers.
const portableLanes = 8

// portable is the set in plain Go. It does without masks, pairs of copies, sliding kernels and Winograd's method.
var portable = set{
	name:     "portable",
	lanes:    portableLanes,
	strided:  []tileFamily{{1, []tile{{1, portableStrided}}}},
	product:  []tileFamily{{1, []tile{{1, portableTile(weightedSums)}}}},
	maxima:   tileFamily{1, []tile{{1, portableTile(largestValues)}}},
	pack:     [...]func(*packing){portablePack(1), portablePack(2), portablePack(4)},
	resample: portableResample,
	dots: [2][2]func(*dotting){
		{portableDots(1, 1), portableDots(1, dotWidth)},
		{portableDots(dotHeight, 1), portableDots(dotHeight, dotWidth)},
	},
	unary: [...]unaryKernel{
		Affine:      portableUnary(func(x, p, q float32) float32 { return p*x + q }),
		Clip:        portableUnary(func(x, p, q float32) float32 { return min(max(x, p), q) }),
		Leaky:       portableUnary(func(x, p, _ float32) float32 { return leaky(x, p) }),
		HardSigmoid: portableUnary(hardSigmoid),
		HardSwish:   portableUnary(func(x, p, q float32) float32 { return x * hardSigmoid(x, p, q) }),
		Exp:         portableUnary(func(x, p, q float32) float32 { return float32(math.Exp(float64(p*x + q))) }),
		Decay:       portableUnary(func(x, p, q float32) float32 { return float32(math.Exp(float64(p*(x-q)))) + 0x1p-76 - 0x1p-76 }),
		Sigmoid:     portableMath(func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }),
		Swish:       portableMath(func(x float64) float64 { return x / (1 + math.Exp(-x)) }),
		Tanh:        portableMath(math.Tanh),
		Elu:         portableUnary(func(x, p, q float32) float32 { return q*max(x, 0) + p*float32(math.Expm1(float64(min(x, 0)))) }),
		Softplus:    portableMath(func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }),
		Erf:         portableMath(math.Erf),
		Abs:         portableMath(math.Abs),
		Sqrt:        portableMath(math.Sqrt),
	},
	binary: [...][formCount]binaryKernel{
		Add:   portableBinary(func(a, b float32) float32 { return a + b }),
		Sub:   portableBinary(func(a, b float32) float32 { return a - b }),
		Mul:   portableBinary(func(a, b float32) float32 { return a * b }),
		Div:   portableBinary(func(a, b float32) float32 { return a / b }),
		Max:   portableBinary(func(a, b float32) float32 { return max(a, b) }),
		Min:   portableBinary(func(a, b float32) float32 { return min(a, b) }),
		PRelu: portableBinary(leaky),
	},
	sum:   portableSum,
	max:   portableMax,
	widen: portableWiden,
}

func leaky(x, slope float32) float32      { return max(x, 0) + slope*min(x, 0) }
func hardSigmoid(x, p, q float32) float32 { return min(max(p*x+q, 0), 1) }

type vector = [portableLanes]float32

func weightedSums(bias float32, a []float32, b *float32, offsets []int32) vector {
	s0, s1, s2, s3, s4, s5, s6, s7 := bias, bias, bias, bias, bias, bias, bias, bias
	for k, offset := range offsets {
		w, x := a[k], (*vector)(unsafe.Add(unsafe.Pointer(b), int(offset)*floatSize))
		s0, s1, s2, s3 = s0+w*x[0], s1+w*x[1], s2+w*x[2], s3+w*x[3]
		s4, s5, s6, s7 = s4+w*x[4], s5+w*x[5], s6+w*x[6], s7+w*x[7]
	}
	return vector{s0, s1, s2, s3, s4, s5, s6, s7}
}

func largestValues(_ float32, _ []float32, b *float32, offsets []int32) (largest vector) {
	Fill(largest[:], negativeInfinity)
	for _, offset := range offsets {
		for i, x := range unsafe.Slice(at(b, int(offset)), portableLanes) {
			largest[i] = max(largest[i], x)
		}
	}
	return largest
}

func portableTile(combine func(bias float32, a []float32, b *float32, offsets []int32) vector) func(*product) {
	return func(p *product) {
		offsets, first := unsafe.Slice(p.offsets, p.runs.count), p.columnBytes/floatSize
		for j := range p.blocks {
			for n := first; n < first+p.tiles*portableLanes; n += portableLanes {
				sums := combine(*at(p.bias, j), unsafe.Slice(at(p.a, j*p.aStep), len(offsets)), at(p.b, j*p.bStep+n), offsets)
				for i, sum := range sums[:p.tail] {
					if p.add != nil {
						sum += *at(p.add, j*p.pitch+n+i)
					}
					if p.bounds != 0 {
						sum = min(max(sum, p.low), p.high)
					}
					*at(p.c, j*p.pitch+n+i) = sum
				}
			}
		}
	}
}

func portableStrided(p *product) {
	first, columns := p.columnBytes/floatSize, (p.tiles-1)*portableLanes+p.tail
	for i := range p.blocks {
		c := unsafe.Slice(at(p.c, i*p.pitch+first), columns)
		if p.add == nil {
			clear(c)
		}
		for k := range p.depth {
			a := *at(p.a, i*p.aStep+k*p.aColumnBytes/floatSize)
			for n, b := range unsafe.Slice(at(p.b, k*p.bRowBytes/floatSize+first), columns) {
				c[n] += a * b
			}
		}
	}
}

func portablePack(stride int) func(*packing) {
	return func(p *packing) {
		mask := unsafe.Slice(p.mask, p.vectors*portableLanes)
		for plane := range p.planes {
			for row := range p.rows {
				dst := unsafe.Slice(at(p.dst, plane*p.dstPlane+row*p.dstRow), len(mask))
				src := unsafe.Slice(at(p.src, plane*p.srcPlane+row*p.srcRow), len(mask)*stride)
				for n, m := range mask {
					dst[n] = p.fill
					if math.Float32bits(m) != 0 {
						dst[n] = src[n*stride]
					}
				}
			}
		}
	}
}

func portableResample(r *resampling) {
	count := ceilDiv(r.n, portableLanes) * r.terms
	offsets := unsafe.Slice(r.offsets, count)
	lanes, weights := unsafe.Slice(r.lanes, count*portableLanes), unsafe.Slice(r.weights, count*portableLanes)
	for row := range r.rows {
		for n := range r.n {
			var sum float32
			for term := n / portableLanes * r.terms; term < (n/portableLanes+1)*r.terms; term++ {
				i := term*portableLanes + n%portableLanes
				sum += weights[i] * *at(r.src, row*r.srcPitch+int(offsets[term]+lanes[i]))
			}
			*at(r.dst, row*r.dstPitch+n) = sum
		}
	}
}

func portableDots(height, width int) func(*dotting) {
	return func(d *dotting) {
		for i := range height {
			a := unsafe.Slice(at(d.a, i*d.n), d.n)
			for j := range width {
				var sum float64
				for n, b := range unsafe.Slice(at(d.b, j*d.n), d.n) {
					sum += float64(a[n] * b)
				}
				*at(d.c, i*d.pitch+j) += float32(sum)
			}
		}
	}
}

func portableUnary(f func(x, p, q float32) float32) unaryKernel {
	return func(dst, x *float32, n int, p, q float32) {
		out := unsafe.Slice(dst, n)
		for i, v := range unsafe.Slice(x, n) {
			out[i] = f(v, p, q)
		}
	}
}

func portableMath(f func(float64) float64) unaryKernel {
	return portableUnary(func(x, _, _ float32) float32 { return float32(f(float64(x))) })
}

func portableBinary(f func(a, b float32) float32) (forms [formCount]binaryKernel) {
	for form, steps := range [formCount][2]int{bothVary: {1, 1}, scalarA: {0, 1}, scalarB: {1, 0}} {
		forms[form] = func(dst, a, b *float32, n, rows, aPitch, bPitch int) {
			for row := range rows {
				for i := range n {
					*at(dst, row*n+i) = f(*at(a, row*aPitch+i*steps[0]), *at(b, row*bPitch+i*steps[1]))
				}
			}
		}
	}
	return forms
}

func portableSum(dst, x *float32, n, rows int) {
	for row := range rows {
		var sum float64
		for _, v := range unsafe.Slice(at(x, row*n), n) {
			sum += float64(v)
		}
		*at(dst, row) = float32(sum)
	}
}

func portableMax(dst, x *float32, n, rows int) {
	for row := range rows {
		largest := negativeInfinity
		for _, v := range unsafe.Slice(at(x, row*n), n) {
			largest = max(largest, v)
		}
		*at(dst, row) = largest
	}
}

func portableWiden(dst *float32, x *byte, vectors int, scale float32) {
	for i, v := range unsafe.Slice(x, vectors*portableLanes) {
		*at(dst, i) = scale * float32(v)
	}
}
