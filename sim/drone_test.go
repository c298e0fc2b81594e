package sim

import (
	"testing"
	"time"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
)

// The drone flies from its rig file, through the MAVLink link, against the model of PX4.
func TestTheDroneTakesOverAndHandsBackOnADamagedSetpoint(t *testing.T) {
	const damaged = 45 // after PX4 has begun to report its setpoints
	b, _ := openExample(t, "drone")
	text, name, _ := examples.Rig("drone")
	rig, err := runtime.ParseRig(name, text)
	if err != nil {
		t.Fatal(err)
	}
	period := b.Strongest().Timing.Period
	config := Config{Bundle: b, Start: b.Plant.Goal, Motors: rig.Motors, Nominal: true}
	result, v := flyVirtually(t, config, "", runtime.Options{Duration: 2 * time.Second}, func(v *virtualRig) { v.damaged = damaged })
	if late := result.Seconds/period.Seconds() - (damaged - 1); result.Cause != runtime.LinkLate || late < 0 || late > 3.5 {
		t.Errorf("%.1f ticks after the damage: %+v", late, result)
	}
	if hover := v.thrusts[len(v.thrusts)-1]; !v.sim.Outcome().Stopped || v.sim.Outcome().TimedOut || hover < 9.8 || hover > 9.82 {
		t.Errorf("the autopilot gives a thrust of %g: %+v", hover, v.sim.Outcome())
	}
}
