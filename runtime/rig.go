package runtime

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/plant"
)

// RigFormat is the version of the rig file format.
const RigFormat = 1

// Rig is a rig file: one robot's devices, and what they do when a flight goes wrong. docs/rig.md lists the keys.
type Rig struct {
	Format int `toml:"format"`
	// Bundle is a file or an example's name, and Store a directory that `basin flash` fills. At most one is set.
	Bundle string `toml:"bundle"`
	Store  string `toml:"store"`
	// Rate is in ticks a second. Zero takes the bundle's.
	Rate float64 `toml:"rate"`

	Camera   CameraTable      `toml:"camera"`
	Motors   actuators.Config `toml:"motors"`
	Arming   ArmingTable      `toml:"arming"`
	Failsafe FailsafeTable    `toml:"failsafe"`
	Loop     LoopTable        `toml:"loop"`
	Log      LogTable         `toml:"log"`

	file        *tomlfile.File
	onSimulator bool
}

// CameraTable is the rig's camera.
type CameraTable struct {
	camera.Config
	// Noisy says that two live frames are never equal in every pixel, so that a repeat is a missed frame.
	// Unset, it is true if the frames did not repeat while the robot was held still for arming.
	Noisy *bool `toml:"noisy"`
	// DelayToleranceMS is how far the true delay may be from Config.DelayMS. The loop keeps that far inside its claim's timing.
	DelayToleranceMS float64 `toml:"delay_tolerance_ms,omitempty"`
}

// ArmingTable limits the wait before a flight.
type ArmingTable struct {
	// TimeoutSeconds is how long to wait for the conditions to arm. Zero waits for ever.
	TimeoutSeconds float64 `toml:"timeout_s"`
}

// FailsafeTable is the safe action, with which every flight ends.
type FailsafeTable struct {
	// Action is "off", or "descend": Thrust times the plant's trim for Seconds, and then off.
	Action  string  `toml:"action"`
	Thrust  float64 `toml:"thrust"`
	Seconds float64 `toml:"duration_s"`
	// FlyOn, if set, comes before the action when the state leaves the certified set.
	FlyOn *FlyOnTable `toml:"fly_on"`
}

// LoopTable is what the loop asks of the scheduler.
type LoopTable struct {
	// Priority is for SCHED_FIFO; zero keeps the ordinary scheduler. A CPU of -1 is any.
	Priority int `toml:"priority"`
	CPU      int `toml:"cpu"`
}

// LogTable places the flight logs.
type LogTable struct {
	Directory string `toml:"directory"`
	Frames    bool   `toml:"frames"`
}

// ParseRig reads a rig file; an empty one has every default. Relative paths are taken from the directory of name.
// Errors cite name, the line, the cause and the remedy.
func ParseRig(name string, data []byte) (*Rig, error) {
	r := &Rig{
		Format:   RigFormat,
		Arming:   ArmingTable{TimeoutSeconds: 30},
		Failsafe: FailsafeTable{Action: "off"},
		Loop:     LoopTable{Priority: 50, CPU: realtime.LastCPU()},
	}
	var err error
	r.file, err = tomlfile.Decode(name, data, r)
	if r.Format != RigFormat { // before err, for a later format may have keys that this one lacks
		return nil, fmt.Errorf("%s: the file has format %d and this basin reads %d; upgrade basin", name, r.Format, RigFormat)
	}
	if err != nil {
		return nil, err
	}
	if key, err := r.check(); err != nil {
		return nil, r.file.At(key, err)
	}
	if r.Camera.Source != "" {
		if err := r.Camera.Check(); err != nil {
			return nil, r.place("camera", err)
		}
	}
	r.anchor(filepath.Dir(name))
	return r, nil
}

// check returns the key of the first mistake that needs no bundle to see.
func (r *Rig) check() (key string, err error) {
	for _, s := range []struct {
		key              string
		value, low, high float64
	}{
		{"rate", r.Rate, 0, maxRate},
		{"camera.delay_tolerance_ms", r.Camera.DelayToleranceMS, 0, 1000},
		{"arming.timeout_s", r.Arming.TimeoutSeconds, 0, 86400},
		{"failsafe.thrust", r.Failsafe.Thrust, 0, 1},
		{"failsafe.duration_s", r.Failsafe.Seconds, 0, 60},
		{"loop.priority", float64(r.Loop.Priority), 0, 99},
		{"loop.cpu", float64(r.Loop.CPU), realtime.AnyCPU, realtime.MaxCPU},
	} {
		if inside := s.value >= s.low && s.value <= s.high; !inside {
			return s.key, fmt.Errorf("%g is out of range; give a value from %g to %g", s.value, s.low, s.high)
		}
	}
	switch f := r.Failsafe; {
	case r.Bundle != "" && r.Store != "":
		return "store", errors.New("the policy comes from `bundle` or from `store`; remove one")
	case f.FlyOn != nil && !(f.FlyOn.Seconds > 0 && f.FlyOn.Seconds <= 60):
		return "failsafe.fly_on.duration_s", errors.New("give how long the policy may fly outside the certified set: above 0, and up to 60")
	case f.Action == "descend" && r.handsBack():
		return "failsafe.action", errors.New(`this link hands control back to the autopilot, which descends better than a blind thrust; use "off", and see motors.hand_back`)
	case f.Action != "off" && f.Action != "descend":
		return "failsafe.action", fmt.Errorf(`%q is unknown; use "off" or "descend", and a [failsafe.fly_on] table to fly on first`, f.Action)
	case f.Action == "off" && (f.Thrust != 0 || f.Seconds != 0):
		return "failsafe.action", errors.New(`"off" takes no thrust or duration_s; remove them, or set action = "descend"`)
	case f.Action == "descend" && (f.Thrust == 0 || f.Seconds == 0):
		return "failsafe.action", errors.New(`"descend" needs a share of the hover thrust and a time; add thrust = 0.9 and duration_s = 2, say`)
	}
	return "", nil
}

// handsBack reports whether an autopilot flies the robot whenever the loop does not.
func (r *Rig) handsBack() bool { return r.Motors.Link == "mavlink" }

// anchor takes relative paths from dir. A bundle's bare name that is no file there is left to name an example.
func (r *Rig) anchor(dir string) {
	r.Camera.Config = r.Camera.Within(dir)
	paths := []*string{&r.Store, &r.Log.Directory}
	if info, err := os.Stat(filepath.Join(dir, r.Bundle)); err == nil && !info.IsDir() || strings.ContainsAny(r.Bundle, "./") {
		paths = append(paths, &r.Bundle)
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
}

var dottedKey = regexp.MustCompile(`\b(camera|motors)\.[a-z_]+`)

// place gives a device's error the line of the key that it names, or else of the device's table.
func (r *Rig) place(table string, err error) error {
	if key := dottedKey.FindString(err.Error()); key != "" {
		table = key
	}
	return fmt.Errorf("%s:%d: %w", r.file.Name, r.file.Line(table), err)
}

// command is what the motors are given during a descent.
func (f FailsafeTable) command(p *plant.Plant) []float64 {
	u := make([]float64, len(p.Trim))
	for i, trim := range p.Trim {
		u[i] = min(max(f.Thrust*trim, p.Limits[i].Low), p.Limits[i].High)
	}
	return u
}
