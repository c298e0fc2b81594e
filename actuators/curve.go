package actuators

import (
	"errors"
	"fmt"
	"math"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// pulseError bounds the error of a pulse's width, in ticks: half a tick of rounding, and the firmware's
// wait for each edge, which the test under simavr holds to three.
const pulseError = 3.5

const maxCurvePoints = 256

// curve maps pulses, in ticks, to force or torque in the motor's own direction, by straight lines.
type curve struct {
	pulses, values []float64
	stop           uint16
}

func newCurve(m Motor) (curve, error) {
	var c curve
	if len(m.Curve) < 2 || len(m.Curve) > maxCurvePoints {
		return c, fmt.Errorf("curve needs 2 to %d [pulse in µs, force or torque] pairs, such as [[1000, 0], [1500, 2.1], [2000, 6.5]]", maxCurvePoints)
	}
	for i, point := range m.Curve {
		if len(point) != 2 || math.IsNaN(point[1]) || math.IsInf(point[1], 0) {
			return c, fmt.Errorf("curve point %d is %v; it must be two finite numbers, [pulse in µs, force or torque]", i+1, point)
		}
		pulse, value := math.Round(point[0]*wire.TicksPerMicro), point[1]
		if !validPulse(pulse) {
			return c, fmt.Errorf("curve point %d has a pulse of %g µs; it must be from 800 to 2200", i+1, point[0])
		}
		if i > 0 && (pulse <= c.pulses[i-1] || value <= c.values[i-1]) {
			return c, fmt.Errorf("curve point %d does not rise above the one before; sort the points, keep only the last of a flat stretch, and set reverse = true for a motor that pushes the other way", i+1)
		}
		c.pulses, c.values = append(c.pulses, pulse), append(c.values, value)
	}
	stop := math.Round(m.StopUS * wire.TicksPerMicro)
	if m.StopUS == 0 {
		if c.values[0] > 0 || c.values[len(c.values)-1] < 0 {
			return c, errors.New("the curve never reaches zero; set stop_us to the pulse that stops the motor")
		}
		stop = float64(c.word(0))
	}
	if !validPulse(stop) {
		return c, fmt.Errorf("stop_us is %g; it must be from 800 to 2200", m.StopUS)
	}
	c.stop = uint16(stop)
	if stop > c.pulses[len(c.pulses)-1] || math.Abs(c.value(c.stop)) > c.resolution()+m.Tolerance {
		return c, fmt.Errorf("by the curve, stop_us = %g does not stop the motor; use the curve's zero, or a pulse below the whole curve", m.StopUS)
	}
	return c, nil
}

func validPulse(ticks float64) bool { return ticks >= wire.MinPulse && ticks <= wire.MaxPulse }

func (c curve) stopWord() uint16 { return c.stop }

func (c curve) word(value float64) uint16 {
	return uint16(math.Round(interpolate(c.values, c.pulses, value)))
}

// value takes a pulse below the curve to leave the motor at rest.
func (c curve) value(pulse uint16) float64 {
	if float64(pulse) < c.pulses[0] {
		return 0
	}
	return interpolate(c.pulses, c.values, float64(pulse))
}

func (c curve) span(m Motor) Range {
	return m.span(c.values[0], c.values[len(c.values)-1], c.resolution())
}

// resolution is the effect of pulseError where the curve is steepest.
func (c curve) resolution() float64 {
	slope := 0.0
	for i := 1; i < len(c.pulses); i++ {
		slope = max(slope, (c.values[i]-c.values[i-1])/(c.pulses[i]-c.pulses[i-1]))
	}
	return pulseError * slope
}

// interpolate evaluates the broken line through (xs, ys) at x, and is level beyond its ends.
func interpolate(xs, ys []float64, x float64) float64 {
	i := 1
	for i < len(xs)-1 && x > xs[i] {
		i++
	}
	t := min(max((x-xs[i-1])/(xs[i]-xs[i-1]), 0), 1)
	return ys[i-1]*(1-t) + ys[i]*t
}
