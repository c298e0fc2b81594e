package runtime

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
)

func openExample(t testing.TB, name string) (*certs.Bundle, []byte) {
	t.Helper()
	file, _, err := examples.Bundle(name)
	if err != nil {
		t.Fatal(err)
	}
	b, err := certs.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	return b, file
}

func mustParseRig(t testing.TB, text string) *Rig {
	t.Helper()
	rig, err := ParseRig("rig.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return rig
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want it to say %q", err, part)
		}
	}
}

var badRigs = map[string][]string{
	"format = 2\nnew = 1":     {"format 2", "upgrade"},
	"\nrate = -1":             {"rig.toml:2: rate", "from 0 to 10000"},
	"rate = nan":              {"rig.toml:1: rate"},
	"rate = \"fast\"":         {"rig.toml:1:"},
	"[camera]\nsorce = \"0\"": {"rig.toml:2:", "camera.sorce"},
	"[camera]\nsource = \"0\"\nformat = \"RGB\"":                  {"rig.toml:3:", "four characters"},
	"bundle = \"a\"\nstore = \"b\"":                               {"rig.toml:2: store", "remove one"},
	"[failsafe]\naction = \"land\"":                               {"rig.toml:2:", `"descend"`},
	"[failsafe]\naction = \"descend\"":                            {"rig.toml:2:", "thrust = 0.9"},
	"[failsafe]\nthrust = 0.5":                                    {"rig.toml:1:", "takes no thrust"},
	"[failsafe]\naction = \"descend\"\nthrust = 90":               {"rig.toml:3:", "from 0 to 1"},
	"[failsafe.fly_on]\nduration_s = 0":                           {"rig.toml:2: failsafe.fly_on.duration_s", "up to 60"},
	"motors.link = \"mavlink\"\n[failsafe]\naction = \"descend\"": {"rig.toml:3:", "hands control back"},
	"[loop]\npriority = 100":                                      {"rig.toml:2: loop.priority"},
}

func TestRigErrorsGivePlaceCauseAndRemedy(t *testing.T) {
	for text, want := range badRigs {
		_, err := ParseRig("rig.toml", []byte(text))
		wantError(t, err, want...)
	}
}

func TestPathsAreTakenFromTheRigFile(t *testing.T) {
	rig, err := ParseRig("/rigs/a.toml", []byte("bundle = \"a.basin\"\ncamera.source = \"v.mp4\"\nlog.directory = \"logs\""))
	if err != nil || rig.Bundle != "/rigs/a.basin" || rig.Camera.Source != "/rigs/v.mp4" || rig.Log.Directory != "/rigs/logs" {
		t.Errorf("got %+v, error %v", rig, err)
	}
	if rig, err = ParseRig("/rigs/a.toml", []byte("\ufeffbundle = \"pendulum\"\r\n")); err != nil || rig.Bundle != "pendulum" {
		t.Errorf("an example's name became %+v, error %v", rig, err)
	}
}

// withTiming returns the pendulum with a sampled claim of known timing. Fit checks no proof.
func withTiming(t *testing.T) *certs.Bundle {
	b, _ := openExample(t, "pendulum")
	claim := b.Strongest()
	claim.Kind, claim.Timing = certs.Sampled, certs.Timing{Period: 10 * ms, Latency: 10 * ms, Missed: 1, Resolution: []float64{0.05}}
	return b
}

func TestFitRefusesWhatTheClaimDoesNotCover(t *testing.T) {
	const motor = "[motors]\n[[motors.motor]]\ninput = \"tau\"\n"
	b := withTiming(t)
	for text, want := range map[string][]string{
		"\nrate = 30": {"rig.toml:2: rate", "30 Hz is below the 100 Hz", "basin synth --rate 30"},
		"[failsafe.fly_on]\nduration_s = 1\nbox.w = 1":                 {"rig.toml:3:", "choose from phi"},
		"[failsafe.fly_on]\nduration_s = 1\nbox = { phi = 4 }":         {"rig.toml:3:", "measured up to 3.142"},
		"[camera]\nrate = 60":                                          {"rig.toml:2: camera.rate"},
		"[camera]\ndelay_ms = 10":                                      {"rig.toml:2: camera.delay_ms", "--latency"},
		"[camera]\nwidth = 32\nheight = 32":                            {"rig.toml:2:", "smaller than the 64×64"},
		"[camera]\nwidth = 640\nheight = 480":                          {"rig.toml:1:", "another shape"},
		"[motors]\nwatchdog_ms = 20":                                   {"rig.toml:2: motors.watchdog_ms"},
		motor + "curve = [[1000, -20], [2000, 20]]":                    {"rig.toml:1:", "-20 to 20", "-25 to 25"},
		motor + "curve = [[1000, -25], [2000, 25]]\ntolerance = 0.1":   {"accurate to 0.111", "counts on 0.05"},
		"[failsafe]\naction = \"descend\"\nthrust = 1\nduration_s = 1": {"rig.toml:2:", "no thrust"},
	} {
		_, err := mustParseRig(t, text).Fit(b, certs.Sampled)
		if wantError(t, err, want...); !errors.Is(err, ErrRefused) {
			t.Errorf("%q: %v is no refusal", text, err)
		}
	}
	for _, text := range []string{"", "rate = 1000", "[camera]\nwidth = 640\nheight = 480\ncrop = [80, 0, 480, 480]", motor + "curve = [[1000, -30], [2000, 30]]"} {
		if _, err := mustParseRig(t, text).Fit(b, certs.Sampled); err != nil {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestOnlyTheVeryBundleThatWasProvedIsSparedAnotherCheck(t *testing.T) {
	_, sound := openExample(t, "pendulum")
	contents, err := bundlefile.Decode(sound)
	if err != nil {
		t.Fatal(err)
	}
	contents.Claims[0].Level = "1000000"
	overstated, err := contents.Encode()
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if _, err := Load(sound); err != nil {
			t.Error(err)
		}
		for range 2 {
			_, err := Load(overstated)
			wantError(t, err, "proofs do not hold")
		}
	}
}

func TestALinkThatIsTooSlowIsRefused(t *testing.T) {
	b, rig := withTiming(t), mustParseRig(t, "camera.delay_ms = 6")
	wantError(t, rig.fitLink(b.Plant, b.Strongest(), actuators.Info{Delay: 5 * ms}), "leave nothing of the 10ms")
	wantError(t, rig.fitLink(b.Plant, b.Strongest(), actuators.Info{Transit: 11 * ms}), "raise the baud rate")
	if got := rig.budget(b.Plant, b.Strongest(), actuators.Info{Delay: 3 * ms}); got != (budget{period: 10 * time.Millisecond, latency: 7 * ms, hold: 27 * ms}) {
		t.Errorf("the link's delay left %+v", got)
	}
}

// withSets returns the pendulum with the timing of a discrete policy's claim.
func withSets(t *testing.T) (*certs.Bundle, *certs.Claim) {
	b := withTiming(t)
	claim := b.Strongest()
	claim.Timing.Period, claim.Timing.Latency, claim.Timing.Jitter, claim.Timing.Drift = thirtyHertz, 50*ms, 2*ms, 0.002
	claim.Sets = &certs.Sets{Idle: []float64{0}}
	return b, claim
}

func TestADiscretePolicyNeedsItsOwnRateAndJitter(t *testing.T) {
	b, claim := withSets(t)
	for text, want := range map[string][]string{
		"rate = 60": {"rig.toml:1: rate", "not the 30 ± 0.2%"}, "camera.rate = 60": {"camera.rate", "--rate 60"},
		"camera.rate = 29.9": {"camera.rate"}, "motors.watchdog_ms = 60": {"motors.watchdog_ms"},
		"camera.delay_tolerance_ms = 1": {"camera.delay_tolerance_ms", "too little of the 2ms"},
	} {
		wantError(t, mustParseRig(t, text).fitTiming(b.Plant, claim), want...)
	}
	rig := mustParseRig(t, "camera.rate = 29.97\ncamera.delay_ms = 30")
	link := actuators.Info{Delay: 3 * ms, Jitter: ms / 2}
	if err := errors.Join(rig.fitTiming(b.Plant, claim), rig.fitLink(b.Plant, claim, link), rig.fitIdle(b.Plant, claim)); err != nil {
		t.Error(err)
	}
	if got := rig.budget(b.Plant, claim, link); got.period != thirtyHertz || got.earliest != 45*ms+ms/2 || got.latency != 47*ms {
		t.Errorf("the link left %+v", got)
	}
	if got := mustParseRig(t, "camera.delay_tolerance_ms = 0.5").budget(b.Plant, claim, link); got.earliest != 46*ms || got.latency != 46*ms+ms/2 {
		t.Errorf("the link and a delay in doubt left %+v", got)
	}
	wantError(t, rig.fitLink(b.Plant, claim, actuators.Info{Delay: 4 * ms, Jitter: 4 * ms}), "varies by 4ms", "timing.jitter = 0.005")
	wantError(t, rig.fitBeat(claim, beat{interval: 40 * ms}), "25 frames a second is not the 30")
	wantError(t, rig.fitTransfer(b.Plant, claim, 25*ms), "25ms to transfer")
	b.Plant.Trim[0] = 1
	wantError(t, rig.fitIdle(b.Plant, claim), "stopped until the loop arms", "[idle]")
}

func TestTheSimulatorGetsAWatchdogThatFitsTheBundle(t *testing.T) {
	b := withTiming(t)
	b.Strongest().Timing.Period = 50 * ms
	rig := mustParseRig(t, "[camera]\nwidth = 640\nheight = 480")
	if _, err := rig.Fit(b, certs.Sampled); err == nil {
		t.Error("the rig itself fits")
	}
	if _, err := rig.simulated(b).Fit(b, certs.Sampled); err != nil {
		t.Error(err)
	}
}

func TestAWeakerClaimMustBeAskedFor(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	b.Claims = []*certs.Claim{b.Claim(certs.Ideal), b.Claim(certs.Perception)}
	_, err := Claim(b, certs.Sampled)
	wantError(t, err, "--accept perception")
	if claim, err := Claim(b, certs.Ideal); err != nil || claim.Kind != certs.Perception {
		t.Errorf("got %v, error %v; want the strongest claim", claim, err)
	}
	b.Model = nil
	_, err = Claim(b, certs.Ideal)
	wantError(t, err, "basin train")
}

func TestEachExampleRigFitsItsBundle(t *testing.T) {
	bundles, _ := fs.Glob(os.DirFS("../examples"), "*/*.basin")
	for _, path := range bundles {
		text, name, err := examples.Rig(filepath.Dir(path))
		if err != nil {
			t.Fatal(err)
		}
		rig, err := ParseRig(name, text)
		if err != nil {
			t.Fatal(err)
		}
		b, _ := openExample(t, rig.Bundle)
		if _, err := rig.Fit(b, certs.Perception); err != nil {
			t.Error(err)
		}
	}
	if len(bundles) == 0 {
		t.Error("there are no example bundles")
	}
}

func FuzzParseRig(f *testing.F) {
	for text := range badRigs {
		f.Add(text)
	}
	f.Add("rate = 200\n[camera]\nwidth = 64\nheight = 64\n[[motors.motor]]\ninput = \"tau\"\ncurve = [[1000, -30], [2000, 30]]")
	b, _ := openExample(f, "pendulum")
	f.Fuzz(func(t *testing.T, text string) {
		rig, err := ParseRig("rig.toml", []byte(text))
		if err == nil {
			_, err = rig.Fit(b, certs.Ideal)
		}
		if err != nil && !strings.HasPrefix(err.Error(), "rig.toml") {
			t.Errorf("the error has no place: %v", err)
		}
	})
}
