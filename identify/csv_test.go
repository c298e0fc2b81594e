package identify

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/floats"
)

func TestOrdinaryFilesReadAlike(t *testing.T) {
	const clean = "time,phi,tip.x,tau\n0,0.5,0.25,1\n0.5,1.5,,1\n1,2.5,0.75,-2\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))
	p := load(t, "desk")
	for name, text := range map[string]string{
		"clean":                  clean,
		"BOM and CRLF":           "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                     strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16 with tabs":       utf16,
		"decimal commas":         "time;phi;tip.x;tau\n0;0,5;0,25;1\n0,5;1,5;;1\n1;2,5;0,75;−2\n;;;\n",
		"a title and quotes":     "Run 3, on time\n\n\"TAU\", \"Tip X\", \"Phi\", \"Time\", note\n1, .25, .5, 0, \"a, b\"\n,NaN,1.5,.5\n-2,.75,2.5,1,\n",
		"numpy":                  "# time phi tip_x tau\n0  0.5 0.25 1\n0.5 1.5 nan 1\n1 2.5 0.75 -2",
		"units":                  "t (ms),phi [deg],tip_x_mm,tau (N·m)\n0,28.64788975654116,250,1\n500,85.94366926962348,,1\n1000,143.2394487827058,750,-2\n",
		"a row of units":         "time,phi,tip.x,tau\n[ms],rad,cm,-\n0,0.5,25,1\n500,1.5,,1\n1000,2.5,75,-2\n",
		"Basin's own, Unix time": "time_s,state.phi,keypoint.tip.x,command.tau\n1700000000,0.5,0.25,1\n1700000000.5,1.5,,1\n1700000001,2.5,0.75,-2\n",
	} {
		r, err := Read(name, strings.NewReader(text), p, ReadOptions{})
		if err != nil {
			t.Error(err)
			continue
		}
		same := func(a, b float64) bool { return math.Abs(a-b) < 1e-12 || math.IsNaN(a) && math.IsNaN(b) }
		if !floats.EqualFunc(r.times, []float64{0, 0.5, 1}, same) || !floats.EqualFunc(r.values, []float64{0.5, 0.25, 1.5, math.NaN(), 2.5, 0.75}, same) ||
			!floats.EqualFunc(r.commandTimes, []float64{0, 1}, same) || !floats.Equal(r.commands, []float64{1, -2}) {
			t.Errorf("%s: got %+v", name, r)
		}
	}
}

func TestBadFilesAreRefusedAtTheirPlace(t *testing.T) {
	p := load(t, "desk")
	for text, want := range map[string]string{
		"":                                   "f: found no header",
		"a,b\n1,2\n":                         "f: found no header",
		"time,phi,tau\n":                     "f: there is no row",
		"time,angle,tau\n":                   "f:1: no column",
		"time,phi\n":                         "f:1: there is no column for the input tau",
		"time,phi,phi,tau\n":                 `f:1: both "phi" and "phi"`,
		"time,phi (ticks),tau\n":             "f:1: the unit of",
		"time,phi,tau\n0,1,2\n1,x,2\n":       `f:3: "x" under "phi"`,
		"time,phi,tau\n0,inf,2\n":            `f:2: "inf" under "phi"`,
		"time,phi,tau\n0,\"1,234\",2\n":      `f:2: "1,234" under "phi"`,
		"time,phi,tau\n0,1,5,2\n":            "f:2: the row has 4 cells",
		"time,phi,tau\ns,ticks,V\n":          `f:2: the unit "ticks" under "phi"`,
		"time,phi,tau\n0,1,\n1,1,\n":         "f: the column of the input tau is empty",
		"phi,time,tau\n1,0,2\n#DIV/0!,1,3\n": `f:3: "#DIV/0!" under "phi"`,
		"time,phi,tau\n,1,2\n":               "f:2: the row has no time",
		"time,phi,tau\n1,1,2\n0,1,2\n":       "f:3: the time goes back",
		"\x89MCAP0\r\n":                      "f: ",
		strings.Repeat("x", longestLine+100): "f: a line is longer than the limit",
	} {
		if _, err := Read("f", strings.NewReader(text), p, ReadOptions{}); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.40q: got %v, and want %q", text, err, want)
		}
	}
}

func TestColumnsCanBeRenamedAndInputsLeftOut(t *testing.T) {
	p, text := load(t, "desk"), "clock (ms),angle (deg)\n500,180\n"
	r, err := Read("f", strings.NewReader(text), p, ReadOptions{Columns: map[string]string{"time": "clock", "phi": "angle (deg)"}, Unforced: true})
	if err != nil || r.times[0] != 0.5 || r.values[0] != math.Pi || r.commands[0] != 0 {
		t.Errorf("got %+v, %v", r, err)
	}
	if _, err := Read("f", strings.NewReader(text), p, ReadOptions{Columns: map[string]string{"theta": "angle"}}); err == nil {
		t.Error("a name that the plant lacks was taken")
	}
}

func TestStampsAreEvenedOutAcrossLostFrames(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var stamps, exposures []float64
	for frame := range 900 {
		if frame%37 != 0 {
			exposures = append(exposures, float64(frame)/29.97)
			stamps = append(stamps, float64(frame)/29.97+0.006*(rng.Float64()-0.5))
		}
	}
	if scatter := evenOut(stamps); scatter < 0.0055 || scatter > 0.0068 || floats.Distance(stamps, exposures, math.Inf(1)) > 0.0005 {
		t.Errorf("a scatter of 6 ms was found as %g s, and a stamp is left %g s off", scatter, floats.Distance(stamps, exposures, math.Inf(1)))
	}
}

func FuzzReadAndFit(f *testing.F) {
	b := hanging(f)
	b.seconds = 3
	f.Add(b.csv(f))
	f.Add([]byte("time,frame_s,sent_s,phi,w,tau\n" + strings.Repeat("1,1,1,1,1,1\n", 3)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := Read("f", bytes.NewReader(data), b.plant, ReadOptions{}); err == nil {
			if result, err := Fit(t.Context(), b.plant, []*Recording{r}, Options{}); err == nil && result.Fits != (result.File != nil) {
				t.Errorf("a fit of %v gave the file %q", result.Fits, result.File)
			}
		}
	})
}
