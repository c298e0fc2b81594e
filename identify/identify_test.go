package identify

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
)

func TestFitFindsTheTruthFromKeypointsAndWritesItBack(t *testing.T) {
	b := hanging(t)
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.1)
	if r.Parameters["g"] != (Parameter{Value: 9.81, Was: 9.81, Status: kept}) || len(r.Inseparable) > 0 || r.Signs["tau"] != 1 {
		t.Errorf("gravity is %+v, %v are inseparable, and the signs are %v", r.Parameters["g"], r.Inseparable, r.Signs)
	}
	written, err := plant.Parse("fitted", r.File)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range written.Parameters {
		if found := r.Parameters[p.Name]; p.Value != found.Value || p.Tolerance != found.Tolerance {
			t.Errorf("the file has %+v, and the result %+v", p, found)
		}
	}
	if d := written.Design; d.Latency < 0.04 || d.Latency-d.Jitter > 0.04 || d.Jitter > 0.006 {
		t.Errorf("the file has a latency of %g and a jitter of %g, for a delay of 0.04", d.Latency, d.Jitter)
	}
	if bound := written.Disturbances[0].Bound; bound != r.Disturbances["friction"] || bound > 0.02 {
		t.Errorf("the file bounds by %g a disturbance that is zero", bound)
	}
	for _, comment := range []string{"# A pendulum on a desk.", " # kg\n", " # m\n", " # N·m\n"} {
		if !strings.Contains(string(r.File), comment) {
			t.Errorf("the comment %q is lost:\n%s", comment, r.File)
		}
	}
}

func TestFitArrivesFromAFarGuess(t *testing.T) {
	b := hanging(t, "m = 0.5", "m = 2", "l = 0.5", "l = 0.25", "b = 0.15", "b = 0.005")
	b.delay = 130
	b.check(t, fit(t, b.plant, Options{}, b.csv(t)), 0.1)
}

func TestFitFollowsWholeTurnsOfAWrappedAngle(t *testing.T) {
	b := hanging(t)
	b.columns, b.start, b.size, b.period, b.seconds = []string{"phi"}, []float64{0.1, 15}, 2, 10, 10
	b.check(t, fit(t, b.plant, Options{}, b.csv(t)), 0.1)
}

func TestFitOfAnUnstableLoopUnderFeedback(t *testing.T) {
	b := hanging(t)
	last := 0.0
	b.start, b.period, b.delay = []float64{0, 0}, 20, 20
	b.drive = func(at float64, row []float64) float64 {
		angle := math.Atan2(-row[0], row[1])
		speed := (angle - last) / 0.02
		last = angle
		return -6*angle - 0.6*speed + 0.4*math.Sin(2*at) + 0.4*math.Sin(9*at)
	}
	// At such low speeds a slight dry friction would pass for damping, and the damping's tolerance allows for that.
	b.check(t, fit(t, b.plant, Options{}, b.csv(t)), 0.3)
}

func TestDryFrictionIsCoveredAndBiasesNothing(t *testing.T) {
	b := hanging(t)
	b.disturb = dry(0.04, 1)
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.2)
	if bound := r.Disturbances["friction"]; bound < 0.04 || bound > 0.06 {
		t.Errorf("friction of 0.04 is bounded by %g", bound)
	}
}

func TestFrictionTooSlightToBeFoundDoesNotPassForExactDamping(t *testing.T) {
	b := hanging(t)
	b.truth["b"], b.disturb = 0.15, dry(0.003, 1)
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.1)
	if slices.ContainsFunc(r.Notes, func(note string) bool { return strings.Contains(note, "dry friction") }) {
		t.Errorf("the friction was found, so this tests nothing: %q", r.Notes)
	}
}

func TestAnIrregularDisturbanceIsCovered(t *testing.T) {
	b := hanging(t)
	b.size, b.disturb = 0.5, func(at float64, _ []float64) float64 { return 0.03*math.Sin(1.3*at) + 0.02*math.Sin(7*at) }
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.5)
	if bound := r.Disturbances["friction"]; bound < 0.05 || bound > 0.1 {
		t.Errorf("a disturbance of 0.05 is bounded by %g", bound)
	}
}

func TestADisturbanceIsAddedOnlyWhereTheDataNeedOne(t *testing.T) {
	b := cart(t)
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.1)
	if len(r.Disturbances) > 0 || strings.Contains(string(r.File), "[disturbances]") || !strings.Contains(string(r.File), `inertia = "bob*l^2"`) {
		t.Errorf("exact data changed more than values:\n%s", r.File)
	}
	if len(r.Inseparable) != 1 || !slices.Equal(r.Inseparable[0], []string{"drag", "emf"}) || r.Parameters["emf"].Status != inseparable {
		t.Errorf("%v are inseparable, and emf is %+v", r.Inseparable, r.Parameters["emf"])
	}

	rough := cart(t, "= force", "= force + f", "[limits]", "[disturbances]\nf = 1\n[limits]")
	rough.disturb = dry(0.2, 2)
	r = fit(t, b.plant, Options{}, rough.csv(t))
	b.check(t, r, 0.1)
	written, err := plant.Parse("fitted", r.File)
	if err != nil || len(written.Disturbances) != 1 || written.Disturbances[0].Bound < 0.2 || written.Disturbances[0].Bound > 0.3 ||
		!strings.Contains(string(r.File), "= (force + force_disturbance) - (drag") {
		t.Errorf("friction of 0.2 gave %v and\n%s", err, r.File)
	}
}

func TestAFreeSwingCannotSeparateMassFromDamping(t *testing.T) {
	b := hanging(t)
	b.size, b.start, b.seconds = 0, []float64{2, 0}, 8
	r := fit(t, b.plant, Options{}, b.csv(t))
	if !r.Fits || len(r.Inseparable) != 1 || !slices.Equal(r.Inseparable[0], []string{"m", "b"}) || r.Delay != nil || r.Timing != nil || r.Signs["tau"] != 0 {
		t.Errorf("got %+v", r)
	}
	if ratio := r.Parameters["b"].Value / r.Parameters["m"].Value; math.Abs(ratio-0.1/0.6) > 0.005 {
		t.Errorf("b/m is %g", ratio)
	}
}

func TestAnExactParameterMovesOnlyIfTheDataContradictIt(t *testing.T) {
	b := hanging(t, "[limits]", "[tolerances]\nm = \"30%\"\nb = \"50%\"\n[limits]")
	b.check(t, fit(t, b.plant, Options{}, b.csv(t)), 0.1)
	b.truth["l"] = 0.5
	if r := fit(t, b.plant, Options{}, b.csv(t)); r.Parameters["l"] != (Parameter{Value: 0.5, Was: 0.5, Status: confirmed}) {
		t.Errorf("l is %+v", r.Parameters["l"])
	}
}

func TestTolerancesCoverRunsThatDiffer(t *testing.T) {
	b := hanging(t)
	light := b.csv(t)
	b.truth["m"], b.seed = 0.66, 1
	r := fit(t, b.plant, Options{Hold: []string{"g"}}, light, b.csv(t))
	if m := r.Parameters["m"]; m.Value-m.Tolerance > 0.6 || m.Value+m.Tolerance < 0.66 {
		t.Errorf("runs with m = 0.6 and 0.66 gave %+v", m)
	}
}

func TestEquationsThatDoNotFitAreRefused(t *testing.T) {
	for name, c := range map[string]struct{ old, new, problem string }{
		"a reversed motor":     {"(tau +", "(-tau +", "other way round"},
		"a stiffening spring":  {"- b*w)", "- b*w + 60*sin(phi)^3)", "missing term"},
		"a gain that varies":   {"- b*w)", "- b*w + 3*tau*sin(phi)*w)", "missing term"},
		"a motor that is dead": {"(tau +", "(0*tau +", "nothing in the data moves"},
	} {
		t.Run(name, func(t *testing.T) {
			b := hanging(t, c.old, c.new)
			b.size = 0.6
			r := fit(t, load(t, "desk"), Options{}, b.csv(t))
			if r.Fits || r.File != nil || !strings.Contains(r.Err().Error(), c.problem) {
				t.Errorf("got %v, and want %q", r.Err(), c.problem)
			}
		})
	}
}

func TestWildValuesAndGapsChangeLittle(t *testing.T) {
	b := hanging(t)
	lines := strings.Split(string(b.csv(t)), "\n")
	for i := 17; i < len(lines)-1; i += 23 {
		cells := strings.Split(lines[i], ",")
		cells[1] = []string{"0.9", ""}[i%2]
		lines[i] = strings.Join(cells, ",")
	}
	r := fit(t, b.plant, Options{}, []byte(strings.Join(slices.Delete(lines, 300, 330), "\n")))
	b.check(t, r, 0.1)
}

func TestFitRefusesWhatItCannotDo(t *testing.T) {
	b := hanging(t)
	whole := read(t, b.plant, b.csv(t))
	b.seconds = 0.5
	stopped, stop := context.WithCancel(context.Background())
	stop()
	for want, run := range map[string]func() (*Result, error){
		"too short": func() (*Result, error) {
			return Fit(t.Context(), b.plant, []*Recording{read(t, b.plant, b.csv(t))}, Options{})
		},
		`no parameter "k"`: func() (*Result, error) {
			return Fit(t.Context(), b.plant, []*Recording{whole}, Options{Hold: []string{"k"}})
		},
		"canceled": func() (*Result, error) { return Fit(stopped, b.plant, []*Recording{whole}, Options{}) },
	} {
		if _, err := run(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, and want %q", err, want)
		}
	}
}

func TestABlowIsLeftOutAndReported(t *testing.T) {
	b := hanging(t)
	b.disturb = func(at float64, _ []float64) float64 {
		if at > 8.2 && at < 8.3 {
			return 3
		}
		return 0
	}
	r := fit(t, b.plant, Options{}, b.csv(t))
	b.check(t, r, 0.1)
	if len(r.Blows) != 1 || r.Blows[0].From > 8.2 || r.Blows[0].To < 8.3 || r.Blows[0].To-r.Blows[0].From > 1 || r.Disturbances["friction"] > 0.05 {
		t.Errorf("the blows are %+v, and the disturbances %v", r.Blows, r.Disturbances)
	}
}

func TestFrictionThatTheFileWritesWithSignIsFitted(t *testing.T) {
	b := hanging(t, "- b*w)", "- b*w - dry*sign(w))", "g = 9.81", "g = 9.81\ndry = 0.02")
	b.truth["dry"], b.seconds, b.size = 0.04, 10, 0.4
	b.check(t, fit(t, b.plant, Options{}, b.csv(t)), 0.3)
}
