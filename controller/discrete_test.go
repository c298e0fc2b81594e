package controller_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/controller"
)

// filling fills in two missed frames. Its pose is ζ + ζ³ for ζ = 2(y − 5); its first input shows the settled pose,
// and its second the latent state, which adds up the first's saturated commands.
const filling = `{"format": 2, "outputs": [{"name": "p.x", "reference": "5"}],
"inputs": [{"name": "u", "trim": "1", "limits": ["-50", "100"], "command": {"pose.1": "1"}},
           {"name": "v", "trim": "0", "command": {"latent.1": "1"}}],
"latent": [{"latent.1": "1", "command.1": "1"}],
"discrete": {"mix": [{"p.x": "2"}], "straighten": [{"mix.1^3": "1"}], "seed": [{"pose.1": "3"}],
             "bend": [[{"latent.1": "0.5"}], [{"latent.1": "-0.25"}]]}}`

func decode(t *testing.T, text string) *controller.Policy {
	t.Helper()
	policy, err := controller.Decode([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return policy
}

// Every pattern of missed frames gets the commands that the comment on Discrete gives, on which the proof rests.
func TestADiscretePolicyFollowsItsDefinition(t *testing.T) {
	const frames, behind = 9, 2
	c, u, bend := decode(t, filling).Start(), make([]float64, 2), []float64{1: 0.5, 2: -0.25}
	keypoint := func(k int) float64 { return 5 + 3*math.Cos(float64(k)) }
	pose := func(k int) float64 { zeta := 2 * (keypoint(max(k, 0)) - 5); return zeta + zeta*zeta*zeta }
	for pattern := 0; pattern < 1<<frames; pattern += 2 { // frame 0 is seen
		if pattern&(pattern>>1)&(pattern>>2) != 0 {
			continue
		}
		missed := func(k int) bool { return k > 0 && pattern>>k&1 == 1 }
		c.Reset([]float64{99})
		c.Miss(u) // one before the first changes nothing
		z, settled := 3*pose(0), pose(0)
		for k := range frames {
			if missed(k) {
				c.Miss(u)
			} else {
				c.Step(u, []float64{keypoint(k)}, 0)
			}
			want := []float64{1, 0}
			if i, gap := k-behind, 0; k > 0 {
				for missed(i + gap) {
					gap++
				}
				settled = (float64(gap)*settled+pose(i+gap))/float64(gap+1) + bend[gap]*z
				want = []float64{min(max(1+settled, -50), 100), z}
				z += want[0] - 1
			}
			if !slices.EqualFunc(u, want, func(x, y float64) bool { return math.Abs(x-y) < 1e-9 }) {
				t.Fatalf("with frames %b missed, step %d commands %v; want %v", pattern, k, u, want)
			}
		}
	}
}

func TestADiscretePolicyKeepsItsLastPoseAndDoesNotAllocate(t *testing.T) {
	c, u, y := decode(t, filling).Start(), make([]float64, 2), []float64{6}
	c.Step(u, y, 0)
	for range 5 {
		if c.Miss(u); u[0] != 1+2+8 {
			t.Fatalf("the command is %v", u)
		}
	}
	if n := testing.AllocsPerRun(10, func() { c.Step(u, y, 0); c.Miss(u) }); n > 0 {
		t.Errorf("%g allocations", n)
	}
}

func TestADiscretePolicyIsStoredWhole(t *testing.T) {
	stored, err := decode(t, filling).Encode()
	if err != nil {
		t.Fatal(err)
	}
	again, err := decode(t, string(stored)).Encode()
	if err != nil || !bytes.Equal(stored, again) || !bytes.Contains(stored, []byte(`"-0.25"`)) {
		t.Errorf("%s\nbecomes\n%s\n%v", stored, again, err)
	}
}

// The checker reads only the linear terms of all but `straighten`, so any other term would run unproved.
func TestADiscretePolicyOfAnotherFormIsRefused(t *testing.T) {
	for _, c := range [][2]string{
		{`"command": {"pose.1"`, `"command": {"pose.1^2"`},
		{`"command": {"pose.1"`, `"command": {"1"`},
		{`"command": {"pose.1"`, `"command": {"command.2"`},
		{`"command.1": "1"`, `"command.1*pose.1": "1"`},
		{`{"p.x": "2"}`, `{"p.x^2": "2"}`},
		{`{"p.x": "2"}`, ``},
		{`mix.1^3`, `mix.1`},
		{`mix.1^3`, `mix.1^12`},
		{`{"mix.1^3": "1"}`, ``},
		{`{"pose.1": "3"}`, `{"1": "3"}`},
		{`{"pose.1": "3"}`, `{}, {}`},
		{`{"latent.1": "0.5"}`, `{"latent.1^2": "0.5"}`},
		{`{"latent.1": "0.5"}`, ``},
		{`"0.5"`, `"1e200"`},
		{`"bend": [`, `"bend": [` + strings.Repeat(`[{}], `, 7)},
		{`"format": 2`, `"format": 1`},
	} {
		if _, err := controller.Decode([]byte(strings.Replace(filling, c[0], c[1], 1))); err == nil {
			t.Errorf("accepted with %s for %s", c[1], c[0])
		}
	}
}
