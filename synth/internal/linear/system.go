package linear

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// System is a plant's linearisation, scaled so that states, inputs and outputs of ordinary size are near 1.
type System struct {
	a, b, c *mat.Dense
	// Scales gives the ordinary size of each tangent variable.
	Scales []float64
	// Pace is an ordinary rate for the controlled plant, in 1/s.
	Pace float64

	headroom []float64
	output   float64 // the ordinary size of the outputs
}

// Analyse linearises and scales a model. It fails, naming the mode at fault, if no policy can stabilise it.
func Analyse(m *model.Model) (*System, error) {
	a, b, c := m.Linearise()
	s := &System{}
	for j := range m.Inputs {
		s.headroom = append(s.headroom, m.Headroom(j))
	}
	b = Product(b, mat.NewDiagDense(m.Inputs, s.headroom))
	if mode := hiddenMode(m, a.T(), b.T()); mode != "" {
		return nil, fmt.Errorf("%s cannot be stabilised: no input acts on %s; check [dynamics], or add an input", m.Plant.Name, mode)
	}
	if mode := hiddenMode(m, a, c); mode != "" {
		return nil, fmt.Errorf("%s cannot be seen through its keypoints: none of them moves with %s; add a keypoint that does", m.Plant.Name, mode)
	}
	if err := s.findScales(m, a, b); err != nil {
		return nil, err
	}
	scale := mat.NewDiagDense(len(s.Scales), s.Scales)
	s.a, s.b, s.c = Product(Inverse(scale), a, scale), Product(Inverse(scale), b), Product(c, scale)
	s.output = cmp.Or(mat.Norm(s.c, 2)/math.Sqrt(float64(m.Outputs)), 1)
	s.c.Scale(1/s.output, s.c)
	return s, nil
}

// findScales takes the sizes of the visible states from the plant's region, and those of the others from the
// motion of a gentle full-state regulator that brings them back.
func (s *System) findScales(m *model.Model, a, b *mat.Dense) error {
	n := len(m.Tangent)
	weights, starts, gentle := mat.NewDiagDense(n, nil), mat.NewDiagDense(n, nil), Sum(b, -0.7, b)
	s.Scales = make([]float64, n)
	for k, i := range m.Tangent {
		d := m.Owner(i)
		s.Scales[k] = min(m.Plant.Region[d.Name], [...]float64{plant.Linear: math.Inf(1), plant.Angle: 0.4, plant.Attitude: 0.2}[d.Kind])
		weights.SetDiag(k, 1e-8)
		starts.SetDiag(k, 1e-8)
		if s.Scales[k] > 0 {
			weights.SetDiag(k, 1/(s.Scales[k]*s.Scales[k]))
			starts.SetDiag(k, s.Scales[k]*s.Scales[k])
		}
	}
	p, err := Riccati(a, gentle, weights)
	if err != nil {
		return err
	}
	closed := Sum(a, -1, Product(gentle, gentle.T(), p))
	motion, ok := Lyapunov(closed.T(), starts)
	if !ok {
		return fmt.Errorf("%s cannot be stabilised with a usable margin", m.Plant.Name)
	}
	logDet, _ := mat.LogDet(closed)
	s.Pace = math.Exp(logDet / float64(n))
	for k := range s.Scales {
		s.Scales[k] = cmp.Or(s.Scales[k], math.Sqrt(motion.At(k, k)*s.Pace))
	}
	return nil
}

// hiddenMode describes a mode of ẋ = Ax that does not decay and that y = Cx does not show; it is empty if there is none.
// The hidden subspace is found by shrinking the kernel of C until A maps it into itself.
func hiddenMode(m *model.Model, a, c mat.Matrix) string {
	hidden := kernel(c, mat.Norm(c, 2))
	for hidden != nil {
		image := Product(a, hidden)
		staying := kernel(Sum(image, -1, Product(hidden, hidden.T(), image)), mat.Norm(a, 2))
		if staying == nil {
			return ""
		}
		if rows, columns := staying.Dims(); rows == columns {
			break
		}
		hidden = Product(hidden, staying)
	}
	var eigen mat.Eigen
	if hidden == nil || !eigen.Factorize(Product(hidden.T(), a, hidden), mat.EigenRight) {
		return ""
	}
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	for k, value := range eigen.Values(nil) {
		if real(value) < -1e-9 {
			continue
		}
		shares := make([]float64, len(m.Tangent))
		for i := range shares {
			var sum complex128
			for j, weight := range hidden.RawRowView(i) {
				sum += complex(weight, 0) * vectors.At(j, k)
			}
			shares[i] = cmplx.Abs(sum)
		}
		var names []string
		for i, share := range shares {
			if share > 0.05*floats.Max(shares) {
				names = append(names, m.Owner(m.Tangent[i]).Name)
			}
		}
		return fmt.Sprintf("the mode of %s (growth %.3g/s, frequency %.3g rad/s)", strings.Join(slices.Compact(names), ", "), max(real(value), 0), math.Abs(imag(value)))
	}
	return ""
}

// kernel returns an orthonormal basis of the vectors that a maps to nearly nothing, next to size; nil if there are none.
func kernel(a mat.Matrix, size float64) *mat.Dense {
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDFull) {
		return nil
	}
	rank := len(slices.DeleteFunc(svd.Values(nil), func(value float64) bool { return value <= 1e-11*size }))
	var v mat.Dense
	svd.VTo(&v)
	if n, _ := v.Dims(); rank < n {
		return mat.DenseCopyOf(v.Slice(0, n, rank, n))
	}
	return nil
}

// Unseen is the number of directions of the state that the keypoints do not show at once: the order of a reduced observer.
func (s *System) Unseen() int {
	hidden := kernel(s.c, 1e3)
	if hidden == nil {
		return 0
	}
	_, count := hidden.Dims()
	return count
}

// unscale turns gains between scaled signals into gains between the plant's own. Latent states stay near 1.
func (s *System) unscale(gains *mat.Dense) *mat.Dense {
	rows, _ := gains.Dims()
	var result mat.Dense
	result.Apply(func(i, j int, gain float64) float64 {
		if i < len(s.headroom) {
			gain *= s.headroom[i]
		}
		if j >= rows-len(s.headroom) {
			gain /= s.output
		}
		return gain
	}, gains)
	return &result
}

// Closed returns the Jacobian at the goal of the closed loop, in the tangent and latent variables.
func Closed(m *model.Model, p model.Policy) *mat.Dense {
	a, b, c := m.Linearise()
	open, in, out := augment(a, b, c, p.Latent)
	return Sum(open, 1, Product(in, m.Jacobian(p), out))
}

// Entry returns the matrix by which a policy's rows enter the rates of the tangent and latent variables at the goal.
func Entry(m *model.Model, latent int) *mat.Dense {
	a, b, c := m.Linearise()
	_, in, _ := augment(a, b, c, latent)
	return in
}

// augment adds latent states to a plant, so that a policy's gains G close the loop as open + in·G·out.
func augment(a, b, c *mat.Dense, latent int) (open, in, out *mat.Dense) {
	n, inputs := b.Dims()
	outputs, _ := c.Dims()
	open, in, out = mat.NewDense(n+latent, n+latent, nil), mat.NewDense(n+latent, inputs+latent, nil), mat.NewDense(latent+outputs, n+latent, nil)
	place(open, 0, 0, a)
	place(in, 0, 0, b)
	place(out, latent, 0, c)
	for k := range latent {
		in.Set(n+k, inputs+k, 1)
		out.Set(k, n+k, 1)
	}
	return open, in, out
}

// place copies a block into dst, with its first entry at (i, j).
func place(dst *mat.Dense, i, j int, block mat.Matrix) {
	rows, columns := block.Dims()
	dst.Slice(i, i+rows, j, j+columns).(*mat.Dense).Copy(block)
}
