package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/report/internal/chart"
	"github.com/basin-control/basin/report/internal/picture"
)

//go:embed page.html
var pageTemplate string

// page is any report. All its strings are plain text, which the template escapes.
type page struct {
	Title, Subtitle string
	Verdict         string
	Good            bool
	Headline        []string // under the verdict
	Sections        []section
}

// section shows those of its parts that are set, in this order.
type section struct {
	Title   string
	Text    []string
	Table   *table
	List    []string
	Figures []figure
	Files   []listing
}

type table struct {
	Head []string
	Rows []row
}

type row struct {
	Cells  []string
	Marked bool
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, row{Cells: cells}) }

type listing struct{ Name, Text string }

// figure is an image in a data URL, where nothing can run.
type figure struct {
	Caption string
	Source  template.URL
	Shape   string // a class of the style sheet
	Legend  []legendEntry
}

type legendEntry struct {
	Name  string
	Style chart.Style
	Color string
}

func (p *page) add(s ...section) { p.Sections = append(p.Sections, s...) }

func (p *page) write(w io.Writer) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// The colours stay apart for readers who confuse red and green.
var (
	red    = color.NRGBA{R: 204, G: 51, B: 17, A: 255}
	blue   = color.NRGBA{R: 0, G: 102, B: 187, A: 255}
	teal   = color.NRGBA{R: 0, G: 153, B: 136, A: 255}
	orange = color.NRGBA{R: 238, G: 136, B: 34, A: 255}
	ink    = color.NRGBA{R: 40, G: 40, B: 40, A: 255}
	white  = color.NRGBA{R: 255, G: 255, B: 255, A: 255}
	series = []color.NRGBA{blue, orange, teal}
)

func faint(c color.NRGBA) color.NRGBA {
	c.A = 90
	return c
}

func dataURL(kind string, data []byte) template.URL {
	return template.URL("data:" + kind + ";base64," + base64.StdEncoding.EncodeToString(data))
}

func halfFigure(caption string, c *chart.Chart) figure {
	return chartFigure(caption, "half", c, 470, 310)
}

func wideFigure(caption string, c *chart.Chart) figure {
	return chartFigure(caption, "wide", c, 960, 220)
}

func chartFigure(caption, shape string, c *chart.Chart, width, height int) figure {
	f := figure{Caption: caption, Shape: shape, Source: dataURL("image/svg+xml", c.SVG(width, height))}
	for _, l := range c.Layers {
		entry := legendEntry{l.Name, l.Style, fmt.Sprintf("#%02x%02x%02x%02x", l.Color.R, l.Color.G, l.Color.B, l.Color.A)}
		if l.Name != "" && len(l.Paths) > 0 && !slices.Contains(f.Legend, entry) {
			f.Legend = append(f.Legend, entry)
		}
	}
	return f
}

// frameFigures returns the figure of a frame, or none if the frame is not one of the plant's.
func frameFigures(caption string, p *plant.Plant, pixels []byte, keypoints []float64) []figure {
	if !picture.Fits(p, pixels, keypoints) {
		return nil
	}
	var file bytes.Buffer
	_ = png.Encode(&file, picture.Draw(p, pixels, keypoints, max(256/p.Scene.Width, 1))) // a bytes.Buffer cannot fail
	shape := "frame"
	if p.Scene.Channels > 1 {
		shape, caption = "half", caption+" (depth views xz, xy, yz)"
	}
	return []figure{{Caption: caption, Shape: shape, Source: dataURL("image/png", file.Bytes())}}
}

// number writes a value for reading.
func number(v float64) string {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return "–"
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}

// atMost and atLeast print a certified size, rounded the way that keeps it true.
func atMost(v float64) string  { return number(rounding.Down(v, 4)) }
func atLeast(v float64) string { return number(rounding.Up(v, 4)) }
