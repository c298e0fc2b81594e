package enclosure

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// burden describes a stable loop in which everything is weakly tied to everything else.
type burden struct {
	states, inputs, poses, latent, missed, onWay, held, transient int
	// Each state decays by this share of itself in a step, and each latent state is multiplied by `memory`.
	decay, memory float64
	// extra is added to the first rate, and sight to each keypoint. They may use so many parameters, from p0 on.
	extra, sight string
	parameters   int
	// straighten has every term up to this degree, with so many digits in each coefficient of mix.
	degree, digits int
}

func (b burden) build() (*plant.Plant, *controller.Policy, Claim) {
	const period = 10 * time.Millisecond
	rng := rand.New(rand.NewPCG(1, 8))
	list := func(format, between string, count int) string {
		var items []string
		for i := range count {
			items = append(items, strings.ReplaceAll(format, "#", fmt.Sprint(i)))
		}
		return strings.Join(items, between)
	}
	source := fmt.Sprintf("name = 'burden'\nstates = [%s]\ninputs = [%s]\nparameters = { %s }\ntolerances = { %s }\n[keypoints]\n%s\n[dynamics]\n",
		list("'x#'", ", ", b.states), list("'u#'", ", ", b.inputs), list("p# = 1", ", ", b.parameters), list("p# = 0.001", ", ", b.parameters), list("y# = ['x# "+b.sight+"']", "\n", b.poses))
	for i := range b.states {
		rate := b.decay / period.Seconds()
		source += fmt.Sprintf("x%d = '-%g*x%[1]d + %[3]g*(%s + %s) + u%d/10 %s'\n", i, rate, rate/1000, list("x#", " - ", b.states), list("u#", " - ", b.inputs), i%b.inputs, []string{b.extra, ""}[min(i, 1)])
	}
	p := must(plant.Parse("plant.toml", []byte(source)))
	weak := func(count, variables int) (ps []poly.Exact) {
		for range count {
			form := poly.Exact{}
			for i := range variables {
				form.AddTerm(poly.Variable(i), big.NewRat(rng.Int64N(2001)-1000, 1e7))
			}
			ps = append(ps, form)
		}
		return ps
	}
	d := &controller.Discrete{Mix: weak(b.poses, b.poses), Seed: weak(b.latent, b.poses)}
	for _, mix := range d.Mix {
		for _, m := range mix.Support() {
			mix.AddTerm(m, new(big.Rat).SetFrac(big.NewInt(int64(min(b.digits, 1))), new(big.Int).Exp(big.NewInt(7), big.NewInt(int64(b.digits)), nil)))
		}
		straighten := poly.Exact{}
		for _, m := range poly.Monomials(poly.Span(0, b.poses), 2, b.degree) {
			straighten[m] = big.NewRat(1+rng.Int64N(1000), 1e7)
		}
		d.Straighten = append(d.Straighten, straighten)
	}
	for range b.missed {
		d.Bend = append(d.Bend, weak(b.poses, b.latent))
	}
	policy := &controller.Policy{Discrete: d, Outputs: make([]controller.Output, b.poses), Latent: weak(b.latent, b.latent+b.poses+b.inputs)}
	for i, update := range policy.Latent {
		update[poly.Variable(i)] = poly.Decimal(b.memory)
	}
	for _, command := range weak(b.inputs, b.latent+b.poses) {
		policy.Inputs = append(policy.Inputs, controller.Input{Command: command})
	}
	all := func(x float64, count int) []*big.Rat { return slices.Repeat(decimals(x), count) }
	return p, policy, Claim{
		Period: period, Latency: time.Duration(b.onWay)*period - period/2, Jitter: period / 10, Release: time.Duration(b.held) * period,
		Drift: big.NewRat(1, 1000), KeypointError: big.NewRat(1, 1000), Offset: big.NewRat(1, 1000), Resolution: all(0.001, b.inputs), Idle: all(0.01, b.inputs),
		Held: Held(p), Start: all(0.1, b.states), Margin: all(0.01, b.states), Cells: []int{0}, Transient: b.transient,
	}
}

// Each burden puts most of its work in one part of the proof.
var burdens = map[string]burden{
	"tiny":       {states: 1, inputs: 1, poses: 1, onWay: 1, transient: 1000, decay: 0.1},
	"lags":       {states: 2, inputs: 1, poses: 1, latent: 1, onWay: 1, transient: 1, decay: 0.002, memory: 0.5},
	"channels":   {states: 24, inputs: 8, poses: 2, onWay: 1, transient: 1, decay: 0.1},
	"transient":  {states: 8, inputs: 4, poses: 6, latent: 1, missed: 3, onWay: 1, transient: 1000, decay: 0.1, memory: 0.5},
	"latent":     {states: 2, inputs: 1, poses: 2, latent: 96, onWay: 1, transient: 1, decay: 0.1, memory: 0.8},
	"latency":    {states: 12, inputs: 2, poses: 11, onWay: 16, held: 1, transient: 1, decay: 0.9},
	"stiff":      {states: 32, inputs: 8, poses: 4, onWay: 8, transient: 1, decay: 3},
	"hold":       {states: 6, inputs: 2, poses: 3, latent: 12, missed: 1, onWay: 2, held: 990, transient: 1, decay: 0.1, memory: -0.95},
	"parameters": {states: 2, inputs: 1, poses: 1, onWay: 1, transient: 100, decay: 0.1, parameters: 3, extra: "+ (p0*p1*p2)^7*x0^2/1000"},
	"divisor":    {states: 4, inputs: 2, poses: 1, onWay: 1, transient: 100, decay: 0.1, parameters: 2, extra: "+ x0^2/(9 + (p0*x0 + p1*x1 + x2 + x3)^4)"},
	"straighten": {states: 3, inputs: 1, poses: 3, onWay: 1, transient: 300, decay: 0.1, degree: 9},
	"degree":     {states: 2, inputs: 1, poses: 2, onWay: 1, transient: 30, decay: 0.1, degree: 6, sight: "+ (x0*x1)^12 + x0^23 + x1^21"},
	"digits":     {states: 3, inputs: 1, poses: 3, onWay: 1, transient: 1, decay: 0.1, degree: 5, digits: 390},
}

// BenchmarkWork gives the time of a unit of work, on one core with -cpu 1. At 1 ns, the limit is reached in about a minute.
func BenchmarkWork(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(burdens)) {
		b.Run(name, func(b *testing.B) {
			p, policy, claim := burdens[name].build()
			if len(p.Uncertain.Tolerances) > 0 { // a cell off the middle has more terms
				claim.Cells = []int{1, 2, 0, 0, 2, 0, 0}
			}
			work := newBudget(math.MaxInt64)
			for b.Loop() {
				must(check(p, policy, claim, work))
			}
			b.ReportMetric(float64(b.Elapsed())/float64(math.MaxInt64-work.left.Load()), "ns/product")
		})
	}
}

// Each of these takes at least a tenth of a second, most of it in one part of the proof.
func TestEachPartOfAProofPaysForItsWork(t *testing.T) {
	for _, name := range []string{"channels", "digits", "hold", "latency", "parameters", "straighten", "transient"} {
		p, policy, claim := burdens[name].build()
		if name == "parameters" {
			claim.Cells = []int{1, 2, 3, 0, 0, 0, 0}
		}
		if _, err := check(p, policy, claim, newBudget(1e8)); !errors.Is(err, errWork) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCellsShareOneLimitOfWork(t *testing.T) {
	p, policy, claim := burden{states: 1, inputs: 1, poses: 1, onWay: 1, transient: 200, decay: 0.1, parameters: 1, extra: "+ p0/1000 - 0.001"}.build()
	claim.Cells = []int{1, 0, 1, 0, 0}
	work := newBudget(maxProducts)
	must(check(p, policy, claim, work))
	spent := maxProducts - work.left.Load()
	must(check(p, policy, claim, newBudget(spent)))
	if _, err := check(p, policy, claim, newBudget(spent-1)); !errors.Is(err, errWork) {
		t.Errorf("with one product less than it took: %v", err)
	}
}

func TestHopelessClaimsAreRefusedBeforeTheWork(t *testing.T) {
	manyCells, tooLong := burdens["latency"], burdens["latency"]
	manyCells.parameters, manyCells.extra = 1, "+ p0*x0/1000"
	tooLong.states, tooLong.poses = 16, 16
	for reason, b := range map[string]burden{"more than the limit": manyCells, "variables": tooLong} {
		p, policy, claim := b.build()
		claim.Cells = append(slices.Repeat([]int{1, 0}, b.parameters*(MaxCells-1)), 0)
		work := newBudget(maxProducts)
		if _, err := check(p, policy, claim, work); err == nil || !strings.Contains(err.Error(), reason) || work.left.Load() < maxProducts-1e8 {
			t.Errorf("after %g products: %v", float64(maxProducts-work.left.Load()), err)
		}
	}
}

func TestRatiosKeepTheirValuesOverOneDenominator(t *testing.T) {
	x, y := poly.Linear(0), poly.Linear(1)
	f, g, point := x.Add(poly.Integer(2)), x.Add(y), decimals(0.3, 7)
	var ratios []poly.Ratio
	for _, factors := range [][]poly.Exact{{f}, nil, {g, f, f}, {g}} {
		ratios = append(ratios, poly.Ratio{Numerator: y, Factors: factors})
	}
	numerators, denominator := (&algebra{budget: newBudget(maxProducts)}).overOneDenominator(ratios)
	for i, r := range ratios {
		if got := product(numerators[i].Eval(point), must(poly.Product(r.Factors...)).Eval(point)); got.Cmp(product(y.Eval(point), denominator.Eval(point))) != 0 || denominator.Degree() != 3 {
			t.Errorf("ratio %d becomes %v over %v", i, numerators[i], denominator)
		}
	}
}
