package report

import (
	"math"
	"time"

	"github.com/basin-control/basin/report/internal/chart"
	"github.com/basin-control/basin/runtime/flightlog"
)

// curves are a flight's signals against time.
type curves struct {
	keypoints, commands       []chart.Trace
	lower, upper              chart.Trace
	latency, inference, holds chart.Trace
	unanswered                chart.Trace

	header *flightlog.Header
	// held is how old the frame behind the command in force had become at the last tick; zero if there was none.
	held      time.Duration
	commanded time.Duration // the time of the frame behind the latest command
	flying    bool
	from, to  float64
	begun     bool
}

func newCurves(h *flightlog.Header) curves {
	return curves{header: h, keypoints: make([]chart.Trace, len(h.Outputs)), commands: make([]chart.Trace, len(h.Inputs))}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (c *curves) add(t *flightlog.Tick) {
	now := t.Time.Seconds()
	if c.to = now; !c.begun {
		c.from, c.begun = now, true
	}
	for j, u := range t.Command {
		c.commands[j].Add(now, u)
	}
	c.unanswered.Add(now, milliseconds(t.Unanswered))
	if c.held = 0; c.flying {
		c.held = t.Sent - c.commanded
		c.holds.Add(now, milliseconds(c.held))
	}
	if t.Fresh && (!c.flying || t.Time-t.FrameTime <= c.header.LatencyBudget) { // a later frame gives no command
		c.commanded = t.FrameTime
	}
	c.flying = t.State == armed

	gap := 0.0
	if !t.Fresh {
		gap = math.NaN()
	}
	for j, y := range t.Keypoints {
		c.keypoints[j].Add(now, y+gap)
	}
	c.latency.Add(now, milliseconds(t.Latency())+gap)
	c.inference.Add(now, milliseconds(t.Inference)+gap)
	if t.Verdict != "" {
		c.lower.Add(now, t.Lower+gap)
		c.upper.Add(now, t.Upper+gap)
	}
}

// timeChart gives a chart the flight's time axis, and marks where the policy took and gave up the motors.
func (a *account) timeChart(c *curves, out *chart.Chart) *chart.Chart {
	out.X = "time (s)"
	out.Add("", chart.Line, white, // draws nothing, but spans the flight
		[]chart.Point{{X: c.from, Y: math.NaN()}, {X: c.to, Y: math.NaN()}})
	if at := a.armedAt.Seconds(); a.flying > 0 && at >= c.from {
		out.Add("armed", chart.Line, faint(ink), chart.Upright(at))
	}
	if a.failsafe() {
		out.Add("failsafe", chart.Line, red, chart.Upright(a.end.Time.Seconds()))
	}
	return out
}

// keypointCharts has a chart for each keypoint.
func (a *account) keypointCharts(c *curves) (charts []*chart.Chart) {
	p, j := a.bundle.Plant, 0
	for _, k := range p.Keypoints {
		out := a.timeChart(c, &chart.Chart{Y: k.Name + " (m)"})
		for axis := range k.Size {
			out.Add(p.Outputs[j], chart.Line, series[axis], c.keypoints[j].Path())
			j++
		}
		charts = append(charts, out)
	}
	return charts
}

func (a *account) commandChart(c *curves, j int) *chart.Chart {
	p := a.bundle.Plant
	out := a.timeChart(c, &chart.Chart{Y: p.Inputs[j]})
	if limit := p.Limits[j]; !math.IsInf(limit.High-limit.Low, 0) {
		out.Add("limits", chart.Dashed, red, chart.Across(limit.Low), chart.Across(limit.High))
	}
	out.Add("command", chart.Line, blue, c.commands[j].Path())
	return out
}

func (a *account) envelopeChart(c *curves) *chart.Chart {
	out := a.timeChart(c, levelChart(a.claim))
	out.Add("lower bound", chart.Line, orange, c.lower.Path())
	out.Add("upper bound", chart.Line, blue, c.upper.Path())
	return out
}

func (a *account) latencyChart(c *curves) *chart.Chart {
	out := a.timeChart(c, &chart.Chart{Y: "latency (ms)"})
	out.Add("budget", chart.Dashed, red, chart.Across(milliseconds(a.Header.LatencyBudget)))
	if h := &a.Header; h.Discrete && !h.Lockstep {
		out.Add("earliest", chart.Dashed, orange, chart.Across(milliseconds(h.Earliest)))
	}
	out.Add("in the network", chart.Line, orange, c.inference.Path())
	out.Add("frame to command", chart.Line, blue, c.latency.Path())
	return out
}

func (a *account) holdChart(c *curves) *chart.Chart {
	out := a.timeChart(c, &chart.Chart{Y: "age (ms)"})
	out.Add("budget", chart.Dashed, red, chart.Across(milliseconds(a.Header.HoldBudget)))
	out.Add("oldest command that the motors have not confirmed", chart.Line, orange, c.unanswered.Path())
	out.Add("frame behind the command in force", chart.Line, blue, c.holds.Path())
	return out
}
