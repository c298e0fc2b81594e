package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Solid is one pose before a pinhole camera.
type Solid struct {
	// Pose is the coordinates that the picture depends on. Spots and Outputs are as for Data.ToMetres.
	Pose, Spots, Outputs []float64
	// Places is x, y and z of what each spot shows, from the camera and along its own axes.
	Places []float64
}

// The solver's polynomials have all terms up to the fifth and the fourth degree of six coordinates, and the ninth of two.
const (
	guessTerms, sceneTerms, gainTerms, rayTerms = 100, 461, 209, 54
	solverSamples                               = 10 * sceneTerms
	solverSteps                                 = 4
	// poseReach is how far beyond the samples a pose may go, as a multiple. Farther out the polynomials mean nothing.
	poseReach = 1.25
)

// solver finds a pose by Gauss-Newton steps, for a camera whose spots are no polynomial of the pose, nor the pose of
// them. Distance divides, and a lens bends; but the places before the camera are nearly a polynomial of the pose, and
// a spot's ray is one of the spot. So each step is
//
//	pose += (rays − places/‖places‖)·gain(pose),
//
// where the gain is the pseudo-inverse of the slopes of those directions. Its error only slows the steps.
type solver struct {
	guess polynomial // from all spots to the pose
	ray   polynomial // from one spot to its direction
	scene polynomial // from the pose to the places, and then the outputs
	gain  polynomial
	// low and high limit the pose.
	low, high []float32
}

// samples holds Solids, one in each row. Spots are from the picture's centre.
type samples struct{ poses, spots, places, outputs *mat.Dense }

func drawSamples(data Data, count int) samples {
	var poses, spots, places, outputs []float64
	for i := range count {
		s := data.Solids(i)
		data.centre(s.Spots)
		poses, spots, places, outputs = append(poses, s.Pose...), append(spots, s.Spots...), append(places, s.Places...), append(outputs, s.Outputs...)
	}
	rows := func(values []float64) *mat.Dense { return mat.NewDense(count, len(values)/count, values) }
	return samples{rows(poses), rows(spots), rows(places), rows(outputs)}
}

func fitSolver(data Data) (s *solver, err error) {
	all, s := drawSamples(data, solverSamples), &solver{}
	_, freedom := all.poses.Dims()
	for j := range freedom {
		column := mat.Col(nil, j, all.poses)
		s.low, s.high = append(s.low, float32(poseReach*slices.Min(column))), append(s.high, float32(poseReach*slices.Max(column)))
	}
	if s.guess, _, err = fitPolynomial(all.spots, all.poses, guessTerms); err != nil {
		return nil, err
	}
	each := solverSamples * data.Keypoints
	rays := mat.NewDense(each, 3, doubled(directions(fromDense(all.places).Data)))
	if s.ray, _, err = fitPolynomial(mat.NewDense(each, 2, all.spots.RawMatrix().Data), rays, rayTerms); err != nil {
		return nil, err
	}
	var scene mat.Dense
	scene.Augment(all.places, all.outputs)
	if s.scene, _, err = fitPolynomial(all.poses, &scene, sceneTerms); err != nil {
		return nil, err
	}
	s.gain, _, err = fitPolynomial(all.poses, s.gains(fromDense(all.poses), 3*data.Keypoints), gainTerms)
	return s, err
}

// gains returns, for each pose, the matrix that takes a small change of the directions to the nearest change of pose.
func (s *solver) gains(poses matrix, places int) *mat.Dense {
	const nudgeShare, ridge = 0.01, 1e-9
	slopes := make([]*mat.Dense, poses.Rows)
	for i := range slopes {
		slopes[i] = mat.NewDense(poses.Cols, places, nil)
	}
	for j := range poses.Cols {
		nudge := nudgeShare * (s.high[j] - s.low[j])
		moved := func(by float32) matrix {
			x := newMatrix(poses.Rows, poses.Cols)
			copy(x.Data, poses.Data)
			for i := range x.Rows {
				x.row(i)[j] += by
			}
			return s.scene.at(x)
		}
		before, after := moved(-nudge/2), moved(nudge/2)
		for i := range slopes {
			from := directions(before.row(i)[:places])
			for k, to := range directions(after.row(i)[:places]) {
				slopes[i].Set(j, k, float64((to-from[k])/nudge))
			}
		}
	}
	gains := mat.NewDense(poses.Rows, places*poses.Cols, nil)
	for i, slope := range slopes {
		var normal, inverse mat.Dense
		normal.Mul(slope, slope.T())
		for j := range poses.Cols { // a coordinate that moves no spot is left as it is
			normal.Set(j, j, normal.At(j, j)+ridge)
		}
		_ = inverse.Solve(&normal, slope) // a poor answer shows when the solver is tried
		gains.SetRow(i, mat.DenseCopyOf(inverse.T()).RawMatrix().Data)
	}
	return gains
}

// directions scales each three entries to unit length.
func directions(places []float32) (unit []float32) {
	for place := range slices.Chunk(places, 3) {
		length := float32(math.Sqrt(squaredLength(place)))
		unit = append(unit, place[0]/length, place[1]/length, place[2]/length)
	}
	return unit
}

// doubled converts to float64.
func doubled(values []float32) (wide []float64) {
	for _, value := range values {
		wide = append(wide, float64(value))
	}
	return wide
}

// solve adds the steps from a row of spots to the outputs.
func (g *graph) solve(data Data, spots string, s *solver) string {
	count, freedom := data.Keypoints, len(s.low)
	rays := g.polynomial(g.reshape(spots, count, 2), s.ray)
	pose := g.polynomial(g.reshape(spots, 1, 2*count), s.guess)
	limited := func(pose string) string {
		return g.op("Min", g.op("Max", pose, g.floats(s.low, 1, freedom)), g.floats(s.high, 1, freedom))
	}
	for range solverSteps {
		pose = limited(pose)
		places := g.reshape(g.slice(g.polynomial(pose, s.scene), 1, 0, 3*count), count, 3)
		lengths := g.op("Sqrt", g.op("MatMul", g.op("Mul", places, places), g.floats([]float32{1, 1, 1}, 3, 1)))
		miss := g.reshape(g.op("Sub", rays, g.op("Div", places, lengths)), 1, 3*count)
		pose = g.op("Add", pose, g.op("MatMul", miss, g.reshape(g.polynomial(pose, s.gain), 3*count, freedom)))
	}
	return g.slice(g.polynomial(limited(pose), s.scene), 1, 3*count, data.Outputs)
}
