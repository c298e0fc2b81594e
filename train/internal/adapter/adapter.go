// Package adapter makes a user's pose network into one that takes the scene's picture and gives metres:
//
//	picture ─ resize, channels, levels, layout ─▶ the user's model ─▶ peaks, choice of numbers, units ─▶ spots ─▶ metres
//
// The result is one standard ONNX file, so that nothing after training knows the difference. A file does not say what
// its numbers mean, so each usual convention is tried on pictures whose keypoints are known. A wrong choice cannot make
// a bound false, for the bound is measured afterwards, on the result.
package adapter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/train"
)

const (
	// Trials is the most pictures on which the conventions are tried.
	Trials = 48
	// A model does not follow the keypoints if its error is over chanceShare of their own spread, and over
	// offShare of the scene.
	chanceShare, offShare = 0.7, 0.05
	// uselessShare is the share of the scene's width at which a bound, which reaches both ways, covers all of it.
	uselessShare = 0.5
	// A model that has Basin's own form stays as it is unless another reading cuts its error by worthChanging.
	worthChanging = 2
)

// ErrUseless reports a model that runs, and says nothing of use about the keypoints.
var ErrUseless = errors.New("the model does not find the keypoints")

// Scene is what a model must fit. Its Images are pictures to try the model on.
type Scene struct {
	train.Data
	// Span is the scene's width in metres.
	Span float64
}

func (s Scene) channels() int {
	if s.Colour {
		return 3
	}
	return s.Views
}

// Reading is how a model was taken.
type Reading struct {
	// Input and Output say it in words.
	Input  string `json:"input"`
	Output string `json:"output"`
	// Levels and Kind are the values of --model-input and --model-output that stand for it.
	Levels string `json:"levels,omitempty"`
	Kind   string `json:"kind"`
	// Unchanged says that the model had Basin's own form.
	Unchanged bool     `json:"unchanged"`
	Notes     []string `json:"notes,omitempty"`

	looks string
	span  float64
}

func (r Reading) String() string {
	return strings.Join(append([]string{"input        " + r.Input + "\noutput       " + r.Output}, r.Notes...), "\nnote         ")
}

// Check refuses a bound that is as large as the scene.
func (r Reading) Check(bound float64) error {
	if bound < uselessShare*r.span {
		return nil
	}
	return r.useless(fmt.Sprintf("its error bound, ±%.3g m, covers", bound))
}

func (r Reading) useless(cause string) error {
	return fmt.Errorf("%w: %s the %.3g m scene\nit gives     %s\n%v\nmeasure it on pictures like those it was trained on, with --labels; or correct the reading with --model-input and --model-output (docs/networks.md)",
		ErrUseless, cause, r.span, r.looks, r)
}

// adaptation is the state of Adapt.
type adaptation struct {
	scene   Scene
	options Options
	model   *onnxfile.Model
	layout  layout
	outputs []output

	pictures      [][]float32
	spots, metres [][]float64 // a column for each coordinate, with a row for each picture
	rivals        []choice    // the best under each levels
}

// Adapt returns the model in Basin's form, and how it was taken.
func Adapt(ctx context.Context, file []byte, scene Scene, options Options) ([]byte, Reading, error) {
	a := &adaptation{scene: scene, options: options}
	err := options.Check()
	if err == nil {
		a.model, err = onnxfile.Parse(file)
	}
	if err == nil {
		err = a.chooseLayout()
	}
	if err != nil {
		return nil, Reading{}, err
	}
	a.draw()
	best, looks, err := a.choose(ctx)
	if err != nil {
		return nil, Reading{}, err
	}
	reading := a.reading(best, looks)
	if best.miss > chanceShare*best.spread && best.miss > offShare*scene.Span {
		return nil, reading, reading.useless(fmt.Sprintf("read at its best, it is typically %.3g m off in", best.miss))
	}
	if !reading.Unchanged {
		file, err = a.write(best)
	}
	return file, reading, err
}

// draw gets the trial pictures.
func (a *adaptation) draw() {
	s := a.scene
	pixels, spots, metres := make([]byte, s.channels()*s.Width*s.Height), make([]float64, 2*s.Views*s.Keypoints), make([]float64, s.Outputs)
	a.spots, a.metres = make([][]float64, len(spots)), make([][]float64, len(metres))
	for i := range min(s.Images, Trials) {
		s.Sample(i, pixels, spots)
		s.ToMetres(metres, spots)
		picture := make([]float32, len(pixels))
		for k, v := range pixels {
			picture[k] = float32(v) / 255
		}
		a.pictures = append(a.pictures, picture)
		addRow(a.spots, spots)
		addRow(a.metres, metres)
	}
}

func addRow[T float32 | float64](columns [][]float64, row []T) {
	for j, v := range row {
		columns[j] = append(columns[j], float64(v))
	}
}

// choose tries every reading. It also says what the model gives under the plainest, for if none works, the least bad is
// often one that blinds the model.
func (a *adaptation) choose(ctx context.Context) (best choice, looks string, err error) {
	sources := a.sources()
	for _, v := range a.levelsToTry() {
		if sources == nil {
			break
		}
		columns, err := a.run(ctx, v, sources)
		if err != nil {
			return best, "", err
		}
		var own choice
		for _, s := range sources {
			numbers := columns[:s.size()]
			columns, looks = columns[s.size():], cmp.Or(looks, a.looks(s, numbers))
			for _, c := range a.choices(v, s, numbers) {
				if a.plain(c) {
					c.cost /= worthChanging
				}
				if own.picks == nil || c.cost*betterBy < own.cost {
					own = c
				}
			}
		}
		if own.picks == nil {
			continue
		}
		if a.rivals = append(a.rivals, own); best.picks == nil || own.cost*otherLevels < best.cost {
			best = own
		}
	}
	if best.picks == nil {
		var shapes []string
		for _, o := range a.outputs[:min(len(a.outputs), mostOutputs)] {
			shapes = append(shapes, fmt.Sprintf("%.60q of shape %v", o.name, o.shape))
		}
		if looks != "" {
			shapes = append(shapes, "that is "+looks)
		}
		return best, "", fmt.Errorf("the model puts out %s; the plant needs %d coordinates in metres, or %d in the picture, or %d heatmaps; check the plant's [keypoints], and any --model-output or --model-pick",
			strings.Join(shapes, ", "), len(a.metres), len(a.spots), len(a.spots)/2)
	}
	return best, looks, nil
}

// run returns a column for each number of each source.
func (a *adaptation) run(ctx context.Context, v levels, sources []source) ([][]float64, error) {
	g := a.begin(v)
	var rows []string
	for _, s := range sources {
		rows = append(rows, s.add(g))
	}
	network, err := keypoints.Load(g.File(rows))
	if err != nil {
		return nil, err
	}
	columns, row := make([][]float64, network.OutputSize()), make([]float32, network.OutputSize())
	for i := 0; i < len(a.pictures) && ctx.Err() == nil; i++ {
		network.Run(row, a.pictures[i])
		addRow(columns, row)
	}
	return columns, ctx.Err()
}

// plain reports whether a choice takes the model just as it is.
func (a *adaptation) plain(c choice) bool {
	input, own := a.model.Inputs[0], []int{a.scene.channels(), a.scene.Height, a.scene.Width}
	return input.Type == onnxfile.Float32 && len(input.Shape) == 4 && slices.Equal(input.Shape[1:], own) && c.levels == unitLevels && c.kind == metres &&
		a.options.Value == "" && len(c.source.outputs) == len(a.model.Outputs) && c.source.size() == len(c.picks) && slices.IsSorted(c.picks)
}

func (a *adaptation) reading(c choice, looks string) Reading {
	s, l := a.scene, a.layout
	r := Reading{Output: c.describe(), Levels: c.levels.name, Kind: c.kind, Unchanged: a.plain(c), looks: looks, span: s.Span}
	colours := "grey"
	switch {
	case s.Views > 1:
		colours = "depth views"
	case l.channels == 3 && !s.Colour:
		colours = "grey three times"
		r.Notes = append(r.Notes, "the model takes colour and the scene is grey; to feed it colour, set `color = true` under [scene]")
	case c.levels.bgr:
		colours = "BGR"
	case l.channels == 3:
		colours = "RGB"
	}
	if r.Input = fmt.Sprintf("%d×%d, %s, %s", l.width, l.height, colours, c.levels.text); l.channelsLast {
		r.Input += ", channels last"
	}
	if l.width != s.Width || l.height != s.Height {
		r.Notes = append(r.Notes, fmt.Sprintf("the scene's %d×%d picture is resized for the model; giving [scene] the model's `width` and `height` is quicker and sharper", s.Width, s.Height))
	}
	var alike []string
	for _, rival := range a.rivals {
		if rival.levels != c.levels && rival.cost < otherLevels*c.cost && !r.Unchanged && !slices.Contains(alike, rival.levels.flags(c.levels)) {
			alike = append(alike, rival.levels.flags(c.levels))
		}
	}
	if alike != nil {
		r.Notes = append(r.Notes, "these do about as well, so give the one that it was trained with, if any: "+strings.Join(alike, ", "))
	}
	if len(a.model.Outputs) > 1 && len(c.source.outputs) == 1 {
		r.Output = fmt.Sprintf("%.60q: %s", c.source.outputs[0].name, r.Output)
	}
	return r
}

// write returns the whole model for a choice.
func (a *adaptation) write(c choice) ([]byte, error) {
	g, n := a.begin(c.levels), len(c.picks)
	x := g.Node("Gather", []string{c.source.add(g), g.Ints(c.picks...)}, onnxfile.Int("axis", 1))
	if c.kind != metres {
		file, err := train.MetresModel(a.scene.Data)
		if err != nil {
			return nil, err
		}
		toMetres, err := onnxfile.Parse(file)
		if err != nil {
			return nil, err
		}
		shift := []float64{c.shift[0] - float64(a.scene.Width)/2, c.shift[1] - float64(a.scene.Height)/2}
		x = g.Op("Add", g.Op("Mul", x, g.Floats(slices.Repeat(c.scale[:], n/2), n)), g.Floats(slices.Repeat(shift, n/2), n))
		x = g.Apply(toMetres, x)
	}
	return g.File([]string{x}, 1, a.scene.Outputs), nil
}
