package kernels

import "slices"

// Term is one summand of an output: Weight times the input at Index.
type Term struct {
	Index  int
	Weight float32
}

// resampling is the argument of the kernel that applies a sparse linear map to each row. For each vector of a row's n
// outputs it sums this many terms, each a vector read at the next offset, permuted by the next lanes, times the next
// weights.
type resampling struct {
	dst, src           *float32
	offsets, lanes     *int32
	weights            *float32
	terms, n, rows     int
	dstPitch, srcPitch int
}

// Resampler is a planned sparse linear map of rows, such as an interpolation. It is fastest when neighbouring outputs
// read neighbouring inputs.
type Resampler struct {
	set     *set
	reach   int // one past the last input read
	offsets []int32
	lanes   []int32
	weights []float32
	args    resampling
}

// vectorTerm is one term for each output of a vector, all within a vector of inputs.
type vectorTerm struct {
	offset  int
	lanes   []int32
	weights []float32
}

// NewResampler plans the map whose output i is the sum of terms[i].
func NewResampler(terms [][]Term) *Resampler {
	r := &Resampler{set: active, args: resampling{n: len(terms), terms: 1}}
	var vectors [][]vectorTerm
	for outputs := range slices.Chunk(terms, r.set.lanes) {
		vectors = append(vectors, r.vectorise(outputs))
		r.args.terms = max(r.args.terms, len(vectors[len(vectors)-1]))
	}
	for _, vector := range vectors {
		for len(vector) < r.args.terms {
			vector = append(vector, r.emptyTerm(0))
		}
		for _, t := range vector {
			r.offsets = append(r.offsets, int32(t.offset))
			for _, lane := range t.lanes {
				r.lanes = append(r.lanes, r.set.laneCode(lane))
			}
			r.weights = append(r.weights, t.weights...)
		}
	}
	return r
}

// laneCode is how the set's permutation names a lane: NEON's takes the indices of its four bytes.
func (s *set) laneCode(lane int32) int32 {
	if s.name == "neon" {
		return lane*0x04040404 + 0x03020100
	}
	return lane
}

func (r *Resampler) emptyTerm(offset int) vectorTerm {
	r.reach = max(r.reach, offset+1)
	return vectorTerm{offset, make([]int32, r.set.lanes), make([]float32, r.set.lanes)}
}

// vectorise takes terms from the lowest index up, each into the first vector term that can reach it and has its lane free.
func (r *Resampler) vectorise(outputs [][]Term) []vectorTerm {
	type placed struct {
		Term
		lane int
	}
	var all []placed
	for lane, terms := range outputs {
		for _, t := range terms {
			all = append(all, placed{t, lane})
			r.reach = max(r.reach, t.Index+1)
		}
	}
	slices.SortStableFunc(all, func(a, b placed) int { return a.Index - b.Index })
	var vector []vectorTerm
	for _, t := range all {
		i := slices.IndexFunc(vector, func(v vectorTerm) bool { return t.Index < v.offset+r.set.lanes && v.weights[t.lane] == 0 })
		if i < 0 {
			i, vector = len(vector), append(vector, r.emptyTerm(t.Index))
		}
		vector[i].lanes[t.lane], vector[i].weights[t.lane] = int32(t.Index-vector[i].offset), t.Weight
	}
	return vector
}

// Run maps some rows of src, which comes from Alloc, to rows of dst.
func (r *Resampler) Run(dst, src []float32, rows, dstPitch, srcPitch int) {
	a := &r.args
	a.dst, a.src = start(dst, (rows-1)*dstPitch+a.n), padded(src, (rows-1)*srcPitch+r.reach)
	a.offsets, a.lanes, a.weights = &r.offsets[0], &r.lanes[0], &r.weights[0]
	a.rows, a.dstPitch, a.srcPitch = rows, dstPitch, srcPitch
	r.set.resample(a)
}

// RowMixer is a planned sparse linear map that makes each output row of a plane from whole input rows.
type RowMixer struct {
	set           *set
	height, width int // of an input plane
	offsets       [][]int32
	weights       [][]float32
	zeros         []float32
	runs          [2]tapRun
	args          product
}

// NewRowMixer plans the map of planes of height × width whose output row i is the sum of terms[i], which is not empty.
func NewRowMixer(terms [][]Term, height, width int) *RowMixer {
	m := &RowMixer{set: active, height: height, width: width, zeros: make([]float32, max(1, bandFloats/(len(terms)*width)))}
	for _, row := range terms {
		offsets, weights := make([]int32, len(row)), Alloc(len(row))
		for i, t := range row {
			offsets[i], weights[i] = int32(t.Index*width), t.Weight
		}
		m.offsets, m.weights = append(m.offsets, offsets), append(m.weights, weights)
	}
	return m
}

// Run maps some planes of src, which comes from Alloc, to dst.
func (m *RowMixer) Run(dst, src []float32, planes int) {
	p, family := &m.args, m.set.family(1)
	p.bias, p.bStep, p.pitch = &m.zeros[0], m.height*m.width, len(m.offsets)*m.width
	out, in := start(dst, planes*p.pitch), padded(src, planes*p.bStep)
	for plane := 0; plane < planes; plane += len(m.zeros) {
		p.blocks = min(len(m.zeros), planes-plane)
		for row, offsets := range m.offsets {
			p.a, p.offsets, p.runs, m.runs[0].count = &m.weights[row][0], &offsets[0], &m.runs[0], len(offsets)
			p.b, p.c = at(in, plane*p.bStep), at(out, plane*p.pitch+row*m.width)
			family.sweep(p, m.width, m.set.lanes)
		}
	}
}
