package report

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/report/internal/chart"
	"github.com/basin-control/basin/report/internal/picture"
)

// spatial returns an unproved bundle for the 3D quadrotor, with V = |x|² + px·py + vz⁶ in its lifted variables.
func spatial(t *testing.T) *Bundle {
	t.Helper()
	source, name, _ := examples.Plant("quadrotor3d")
	p, err := plant.Parse(name, source)
	if err != nil {
		t.Fatal(err)
	}
	claim := bundlefile.Claim{Kind: "ideal", Level: "0.25", Margin: "1", Lyapunov: poly.Terms{"px*py": "1", "vz^6": "1"}, Extent: map[string]string{}}
	for _, variable := range p.System.Variables {
		claim.Lyapunov[variable+"^2"] = "1"
	}
	for _, d := range p.Deviations {
		claim.Extent[d.Name] = "1"
	}
	policy, _ := new(controller.Policy).Encode()
	file, _ := bundlefile.Contents{Plant: source, Policy: policy, Claims: []bundlefile.Claim{claim}}.Encode()
	b, err := OpenBundle(name, file)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEachCoordinateIsDrawnWithItsSpeed(t *testing.T) {
	s := newSpace(spatial(t).bundle)
	var got []string
	for _, p := range s.pairs() {
		got = append(got, s.axes[p[0]].label+"|"+s.axes[p[1]].label)
	}
	want := []string{"px|vx", "py|vy", "pz|vz", "attitude about x (rad)|wx", "attitude about y (rad)|wy", "attitude about z (rad)|wz", "px|py"}
	if !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}

func TestSlicesAndSectionsHaveTheKnownSize(t *testing.T) {
	s := newSpace(spatial(t).bundle)
	reach := func(loops [][]chart.Point) (x float64) {
		for _, at := range slices.Concat(loops...) {
			x = max(x, at.X)
		}
		return x
	}
	for name, c := range map[string]struct{ got, want float64 }{
		"slice":    {reach(s.slice(pair{0, 6}, 0.25)), 0.5},
		"widest":   {reach(s.widest(pair{0, 6}, 0.25)), math.Sqrt(0.25 / 0.75)}, // at py = −px/2
		"attitude": {reach(s.slice(pair{3, 9}, 0.25)), 2 * math.Acos(1-0.25/2)}, // V = 2 − 2 cos(θ/2)
		"degree 6": {reach(s.slice(pair{8, 2}, 68)), 2},
	} {
		if math.Abs(c.got-c.want) > 2e-3*c.want {
			t.Errorf("%s reaches %g, want %g", name, c.got, c.want)
		}
	}
}

func TestLocateUndoesDisplaceForEitherSignOfAQuaternion(t *testing.T) {
	s := newSpace(spatial(t).bundle)
	offset, x := []float64{1, 2, 3, 0.5, -1, 2, 4, 5, 6, 7, 8, 9}, make([]float64, 13)
	s.plant.Displace(x, offset)
	for range 2 {
		if got := s.locate(x, nil); !floats.EqualApprox(got, offset, 1e-12) {
			t.Errorf("%v", got)
		}
		floats.Scale(-1, x[3:7])
	}
}

func TestAKeypointIsMarkedInEachDepthView(t *testing.T) {
	p := spatial(t).bundle.Plant
	keypoints := []float64{0.48, 0, -0.48, 9, 9, 9, math.NaN(), math.NaN(), 0}
	if got := fmt.Sprintf("%.0f", picture.AppendSpots(nil, p, keypoints)); got != "[[96 96] [224 64] [320 96]]" {
		t.Error(got)
	}
	pixels := make([]byte, 3*128*128)
	pixels[(2*128+5)*128+7] = 99
	if out := picture.Draw(p, pixels, keypoints, 2); out.RGBAAt(2*(256+7), 2*5).R != 99 || out.RGBAAt(448, 128).G != picture.Mark.G {
		t.Error("a pixel or a mark is out of place")
	}
}

func TestAnUnprovedBundleShowsNoSet(t *testing.T) {
	var page bytes.Buffer
	if err := spatial(t).WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	if !bytes.Contains(page.Bytes(), []byte("NOT VALID")) || bytes.Contains(page.Bytes(), []byte("<img")) {
		t.Errorf("%s", &page)
	}
}
