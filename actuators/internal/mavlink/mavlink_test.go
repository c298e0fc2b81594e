package mavlink

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

var (
	flying   = Heartbeat{Mode: 0x03040000, Type: TypeQuadrotor, Autopilot: PX4, Flags: Armed | InTheLoop | CustomMode}
	computer = Heartbeat{Type: TypeComputer, Autopilot: NoAutopilot}
	hold     = Command{SetMode, [3]float32{CustomMode, 4, 3}}
	request  = Command{RequestMessage, [3]float32{float32(EchoID)}}
	refusal  = Ack{SetMode, Rejected}
	setpoint = Setpoint{0.5, -1.25, 2, 0.375}
	tick     = TimeSync{Token: 0xba510102}
	longest  = Param{Name: "ATC_RATE_FF_ENAB"}
	value    = Param{"COM_OF_LOSS_T", math.Float32bits(0.25), Real}
	change   = Param{"GUID_TIMEOUT", math.Float32bits(0.25), Real}
)

// sample is the messages of testdata/peer.cjs.
func sample() []byte {
	s := Sender{System: 7, Component: ComputerComponent}
	return slices.Concat(s.Heartbeat(nil, flying), s.Heartbeat(nil, computer), s.Command(nil, hold), s.Command(nil, request), s.Ack(nil, refusal),
		s.Setpoint(nil, setpoint), s.Echo(nil, setpoint), s.TimeSync(nil, tick), s.LandedState(nil, InAir),
		s.ParamRead(nil, longest.Name), s.ParamValue(nil, value), s.ParamSet(nil, change))
}

func decode(data []byte) (frames []Frame, bad int) {
	var d Decoder
	for _, c := range data {
		d.Push(c)
		for f, ok := d.Next(); ok; f, ok = d.Next() {
			frames = append(frames, f)
		}
	}
	return frames, d.Bad
}

func TestNodeMAVLinkAgreesBothWays(t *testing.T) {
	modules, _ := filepath.Abs("../../../build/mavlink/node_modules")
	if _, err := os.Stat(modules); err != nil {
		t.Skip("`make test` installs node-mavlink and runs this")
	}
	node := exec.Command("node", "testdata/peer.cjs")
	node.Env, node.Stdin, node.Stderr = append(os.Environ(), "NODE_PATH="+modules), bytes.NewReader(sample()), os.Stderr
	theirs, err := node.Output()
	if err != nil {
		t.Fatal(err)
	}
	f, bad := decode(theirs)
	ours, _ := decode(sample())
	if bad != 0 || !slices.EqualFunc(f, ours, func(a, b Frame) bool { return a.ID == b.ID && a.System == 7 && a.Component == b.Component }) {
		t.Fatalf("%d bad frames, and %+v", bad, f)
	}
	for i, same := range []bool{
		f[0].Heartbeat() == flying, f[1].Heartbeat() == computer, f[2].Command() == hold, f[3].Command() == request, f[4].Ack() == refusal,
		f[5].Setpoint() == setpoint, f[6].Setpoint() == setpoint, f[7].TimeSync() == tick, f[8].LandedState() == InAir,
		f[9].Param() == longest, f[10].Param() == value, f[11].Param() == change,
	} {
		if !same {
			t.Errorf("message %d was misread: %+v", i, f[i])
		}
	}
}

func TestOneDamagedBitCostsOneFrame(t *testing.T) {
	whole, _ := decode(sample())
	for bit := range 8 * len(sample()) {
		data := sample()
		data[bit/8] ^= 1 << (bit % 8)
		frames, _ := decode(slices.Concat(data, sample()))
		if len(frames) != 2*len(whole)-1 || slices.ContainsFunc(frames, func(f Frame) bool { return !slices.Contains(whole, f) }) {
			t.Fatalf("bit %d: got %d frames of %d, or a false one", bit, len(frames), 2*len(whole))
		}
	}
}

// Whatever comes first, a run of good frames is found again.
func FuzzDecoder(f *testing.F) {
	f.Add([]byte{magic, 255, 1, 0, 0, 1, 1, 9, 9, 9})
	f.Fuzz(func(t *testing.T, noise []byte) {
		frames, _ := decode(slices.Concat(noise, sample(), sample()))
		if len(frames) == 0 || frames[len(frames)-1].Param() != change {
			t.Fatal("the decoder never found its place")
		}
	})
}
