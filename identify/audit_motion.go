package identify

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/identify/internal/motion"
	"github.com/basin-control/basin/plant"
)

const (
	// mostExamined limits the contradictions that are traced to an assumption.
	mostExamined = 8
	// mended is the share of those that another value must explain, to be taken for their cause.
	mended = 0.75
	// noisier is the factor on the keypoint error within which frames that no smooth motion explains are put down to it.
	noisier = 4.0
	// unlimited is a disturbance, as a multiple of the forces at work, that can drive any smooth motion.
	unlimited = 20.0
)

// motionAudit sets a flight's frames against its claim. Only the claim as a whole can be contradicted by them. Which
// assumption is to blame is judged by the simplest change that explains the frames: keypoints that no motion gives,
// else another constant delay, else other constant parameters, and only else a disturbance, for that explains anything.
type motionAudit struct {
	*fitter
	*findings
	flight  *Recording
	allowed allowance
	delays  delayRange
	nominal *model
	// forces is the size of those at work, for each disturbance, and then for each input.
	forces []float64
}

func auditMotion(ctx context.Context, p *plant.Plant, claim *certs.Claim, flight *Recording, delays delayRange, found *findings) (err error) {
	if len(flight.times) == 0 {
		return nil
	}
	a := &motionAudit{fitter: &fitter{ctx: ctx, plant: p}, findings: found, flight: flight, delays: delays}
	if err := a.prepare(claim); err != nil {
		return err
	}
	if a.allowed.error == 0 {
		for _, f := range []*Finding{&a.keypoints, &a.tolerances, &a.disturbances} {
			f.Detail = "the claim takes the keypoints to be perfect, which no camera's are"
		}
		return nil
	}
	if err := a.checkPoses(); err != nil || len(a.stretches) == 0 {
		return err
	}
	pieces := piecesOf(a.stretches)
	a.start(a.nominal, pieces)
	// Where frames are few, a window may be too long for an unstable plant to be simulated across it.
	windows := where(windowsOf(pieces), func(w *stretch) bool { return a.modesAt(p, w.pieces[0]).Growth*w.seconds() < 1.5*mostGrowth })
	if len(windows) == 0 {
		return nil
	}
	a.join(a.nominal, windows)
	a.measureForces()
	broken, err := a.unexplained(a.nominal, windows, a.allowed)
	if err != nil {
		return err
	}
	const explanation = "a plant within the claim explains every stretch of the flight"
	a.tolerances.pass(explanation)
	a.disturbances.pass(explanation)
	broken = where(broken, func(w *stretch) bool { return !a.blameKeypoints(w) })
	if first := a.keypoints.First; first != nil { // nothing can be told from frames that are known to be wrong
		broken = where(broken, func(w *stretch) bool { return a.firstUnexplained(w, a.allowed) < *first })
	}
	if len(broken) > 0 {
		err = a.blame(broken)
	}
	if len(broken) > 0 || a.keypoints.First != nil {
		for _, f := range []*Finding{&a.tolerances, &a.disturbances} {
			f.pass("the flight needs no change of these")
		}
	}
	return err
}

func (a *motionAudit) prepare(claim *certs.Claim) (err error) {
	p := a.plant
	if err := a.listParameters(Options{}); err != nil { // too many to fit, but those with tolerances still count
		a.terms = slices.DeleteFunc(a.terms, func(t term) bool { return t.stated == 0 })
	}
	a.listRest([]*Recording{a.flight})
	a.terms[a.termOf(delay)].start = (a.delays.least + a.delays.most) / 2
	a.cut([]*Recording{a.flight}, 1)
	a.measureNoise([]*Recording{a.flight})
	for c, sigma := range a.sigma[a.flight] {
		a.sigma[a.flight][c] = max(sigma, claim.KeypointError+claim.KeypointOffset)
	}
	a.chooseStep(p, piecesOf(a.stretches))
	a.allowed = allowance{error: claim.KeypointError, terms: make([]float64, len(a.terms))}
	for j, t := range a.terms {
		switch t.kind {
		case parameter:
			a.allowed.terms[j] = t.stated
		case delay:
			a.allowed.terms[j] = (a.delays.most - a.delays.least) / 2
		case offset:
			a.allowed.terms[j] = claim.KeypointOffset
		}
	}
	for _, d := range listed(p) {
		a.allowed.pushes = append(a.allowed.pushes, d.Bound)
	}
	a.allowed.pushes = append(a.allowed.pushes, make([]float64, len(p.Inputs))...)
	copy(a.allowed.pushes[len(listed(p)):], claim.Timing.Resolution)
	a.nominal, err = a.build(a.startingValues(), nil)
	return err
}

func (a *motionAudit) measureForces() {
	for k, force := range a.fitter.forces(a.nominal, piecesOf(a.stretches)) {
		a.forces = append(a.forces, max(force.total, a.allowed.pushes[k]))
	}
	for j, limit := range a.plant.Limits {
		size := (limit.High - limit.Low) / 2
		if math.IsInf(size, 0) {
			size = 1
			for k := range a.flight.commandTimes {
				size = max(size, math.Abs(a.flight.commandAt(k)[j]))
			}
		}
		a.forces = append(a.forces, size)
	}
}

// checkPoses looks for a frame whose keypoints are too far from those of every pose.
func (a *motionAudit) checkPoses() error {
	p, r := a.plant, a.flight
	var varied []*plant.Plant
	reach := a.allowed.error
	for j, t := range a.terms {
		if t.kind == offset && t.index == 0 {
			reach += a.allowed.terms[j]
		}
		if t.stated > 0 {
			other, err := p.Vary(map[string]float64{t.name: t.start + t.stated})
			if err != nil {
				return err
			}
			varied = append(varied, other)
		}
	}
	pose, posed, moved, worst := p.Goal, make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs)), 0.0
	for row, at := range r.times {
		if err := a.ctx.Err(); err != nil {
			return err
		}
		pose = motion.Pose(p, r.row(row), pose)
		p.Observe(posed, pose)
		allowed, distance := reach, floats.Distance(posed, r.row(row), 2)
		for _, other := range varied {
			other.Observe(moved, pose)
			allowed += floats.Distance(posed, moved, 2)
		}
		if worst = max(worst, distance); !(distance <= leeway*allowed) {
			a.keypoints.contradict(at, fmt.Sprintf("the keypoints are %.2f mm from those of any pose, and the claim allows %.3g mm", 1000*distance, 1000*allowed))
			return nil
		}
	}
	a.keypoints.pass(fmt.Sprintf("the keypoints are at most %.2g mm from those of a pose, and the claim allows %.2g mm", 1000*worst, 1000*reach))
	return nil
}

// blameKeypoints reports whether the keypoints are at fault in a window that the claim does not explain.
func (a *motionAudit) blameKeypoints(w *stretch) bool {
	if at, size := a.jump(w); size > 0 {
		a.keypoints.contradict(at, fmt.Sprintf("the keypoints jump by about %.1f mm between frames, as no motion does; the claim allows an error of %.3g mm", 1000*size, 1000*a.allowed.error))
		return true
	}
	free := a.allowed
	free.pushes = floats.ScaleTo(make([]float64, len(a.forces)), unlimited, a.forces)
	noisy := a.allowed
	noisy.error *= noisier
	if a.explains(w, free) || !a.explains(w, noisy) {
		return false
	}
	a.keypoints.contradict(a.firstUnexplained(w, free), fmt.Sprintf("the keypoints scatter about any smooth motion by more than the %.3g mm that the claim allows", 1000*a.allowed.error))
	return true
}

// jump finds where the simulation's error bends one way and at once the other, by more than keypoint errors can make
// it. A blow bends it only one way.
func (a *motionAudit) jump(w *stretch) (at, size float64) {
	width := len(w.channels)
	errors := make([]float64, w.size())
	newSimulator(a.plant).errors(errors, a.nominal, w, w.x)
	bend := func(row int) []float64 {
		before, after := w.times[w.from+row]-w.times[w.from+row-1], w.times[w.from+row+1]-w.times[w.from+row]
		b := floats.ScaleTo(make([]float64, width), -1, errors[row*width:][:width])
		floats.AddScaled(b, after/(before+after), errors[(row-1)*width:][:width])
		floats.AddScaled(b, before/(before+after), errors[(row+1)*width:][:width])
		return b
	}
	for row := 1; row+2 < w.to-w.from; row++ {
		first, second := bend(row), bend(row+1)
		if both := -floats.Dot(first, second) / max(floats.Norm(first, 2), floats.Norm(second, 2), 1e-300); both > 2*leeway*a.allowed.error {
			return w.times[w.from+row+1], 2 * both
		}
	}
	return 0, 0
}

// blame finds the simplest change of the claim that explains some windows.
func (a *motionAudit) blame(broken []*stretch) error {
	first := a.firstUnexplained(broken[0], a.allowed)
	windows := a.thinned(windowsOf(piecesOf(a.stretches)), firstSteps)
	a.join(a.nominal, windows)
	windows = append(windows, broken...)
	late := a.termOf(delay)
	suspects := [][]int{{late}}
	for _, j := range a.termsWhere(func(t *term) bool { return t.kind == parameter && t.role != held }) {
		suspects = append(suspects, []int{j})
	}
	best, culprits, err := a.bestChange(suspects, windows, broken)
	if err == nil && best == nil { // one change is not enough
		best, culprits, err = a.bestChange([][]int{slices.Concat(suspects...)}, windows, broken)
	}
	if err != nil {
		return err
	}
	var values []string
	for _, j := range culprits {
		if t := a.terms[j]; j == late {
			a.timing.contradict(first, fmt.Sprintf("the motion is that of %.1f ms from an exposure to its command's effect, and the claim covers %.3g to %.3g ms; measure camera.delay_ms with `basin excite`",
				1000*(best.delay+a.delays.seen), 1000*(a.delays.least+a.delays.seen), 1000*(a.delays.most+a.delays.seen)))
		} else {
			values = append(values, fmt.Sprintf("%s = %.3g, where the claim has %.4g ± %.2g", t.name, best.values[j], t.start, t.stated))
		}
	}
	if len(values) > 0 {
		a.tolerances.contradict(first, "the motion is that of a plant with "+list(values)+"; fit it again with `basin identify`")
	}
	if best == nil {
		a.disturbances.contradict(first, a.describePush(broken[0]))
	}
	return nil
}

// bestChange fits each set of terms to the windows. If the one that fits best explains the broken windows, it returns
// that model, and the terms in which it is outside the claim.
func (a *motionAudit) bestChange(suspects [][]int, windows, broken []*stretch) (best *model, outside []int, err error) {
	nominal, least := statesOf(windows), math.Inf(1)
	defer setStates(windows, nominal)
	var states [][]float64
	for _, terms := range suspects {
		setStates(windows, nominal)
		m, err := a.descend(a.nominal, terms, windows)
		if err != nil {
			return nil, nil, err
		}
		terms = slices.DeleteFunc(slices.Clone(terms), func(j int) bool { return math.Abs(m.values[j]-a.terms[j].start) <= a.allowed.terms[j] })
		if misfit := a.misfit(m, windows); len(terms) > 0 && misfit < least {
			best, outside, least, states = m, terms, misfit, statesOf(windows)
		}
	}
	if best == nil {
		return nil, nil, nil
	}
	setStates(windows, states)
	left, err := a.unexplained(best, broken, a.allowed)
	if err != nil || float64(len(left)) > (1-mended)*float64(len(broken)) {
		return nil, nil, err
	}
	return best, outside, nil
}

// describePush says how much more than the claim allows it takes to explain a window.
func (a *motionAudit) describePush(w *stretch) string {
	const steps, finestShare = 24, 1e-3
	names := slices.Clone(a.plant.Inputs)
	for k, d := range listed(a.plant) {
		names = slices.Insert(names, k, d.Name)
	}
	shares := floats.LogSpan(make([]float64, steps), finestShare, unlimited)
	for k := range names {
		more := a.allowed
		more.pushes = slices.Clone(more.pushes)
		if i := sort.Search(steps, func(i int) bool {
			more.pushes[k] = a.allowed.pushes[k] + shares[i]*a.forces[k]
			return a.explains(w, more)
		}); i < steps {
			return fmt.Sprintf("it takes a disturbance of about %.2g or more as %s, and the claim allows %.2g; no other constant delay or parameter explains it",
				a.allowed.pushes[k]+shares[i]*a.forces[k], names[k], a.allowed.pushes[k])
		}
	}
	return "the robot was struck, or pushed where the plant file has no disturbance; no other constant delay or parameter explains it"
}
