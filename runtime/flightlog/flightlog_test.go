package flightlog

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

func sampleHeader() Header {
	return Header{
		Version: Version, Started: time.Unix(1e9, 0).UTC(), Plant: "sample", Lockstep: true, Period: time.Millisecond,
		Outputs: []string{"a", "b"}, Inputs: []string{"u"}, Latents: 1, Width: 64, Height: 48, Frames: true,
		Bundle: []byte("bundle"), Rig: []byte("rig"),
	}
}

func sampleTick(n int) Tick {
	rng := rand.New(rand.NewPCG(uint64(n), 0))
	anyFinite := func() float64 { return math.Float64frombits(rng.Uint64() &^ (1 << 52)) }
	at := time.Duration(n) * time.Millisecond
	return Tick{
		Number: uint64(n), Time: at + 2, FrameTime: at, Sent: at + 3, Inference: 1, Unanswered: 5, Stamp: at + 1, Fresh: true,
		Untrusted: n%2 == 0, Used: n%3 == 0, Uncertified: n%5 == 0, Contradicted: n%7 == 0, Dropped: "slow",
		Keypoints: []float64{anyFinite(), anyFinite()}, Latent: []float64{anyFinite()}, Command: []float64{anyFinite()},
		Verdict: "inside", Lower: 0.1, Upper: 0.3, State: "armed", Pixels: bytes.Repeat([]byte{byte(n)}, 64*48),
	}
}

// writeSample writes a log of several chunks to path.
func writeSample(t testing.TB, path string, ticks int) []byte {
	t.Helper()
	w, err := Create(path, sampleHeader())
	if err != nil {
		t.Fatal(err)
	}
	for n := range ticks {
		tick := sampleTick(n)
		w.Record(&tick)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sampleLog(t testing.TB, ticks int) []byte {
	return writeSample(t, filepath.Join(t.TempDir(), "flight.mcap"), ticks)
}

func readAll(data []byte) (r *Reader, ticks []Tick, err error) {
	if r, err = Open(bytes.NewReader(data)); err != nil {
		return nil, nil, err
	}
	for tick, err := range r.Ticks() {
		if err != nil {
			return r, ticks, err
		}
		ticks = append(ticks, tick)
	}
	return r, ticks, nil
}

func TestEveryBitReadsBack(t *testing.T) {
	r, ticks, err := readAll(sampleLog(t, 200))
	if err != nil || r.Cut || len(ticks) != 200 {
		t.Fatalf("%d ticks, error %v", len(ticks), err)
	}
	if !reflect.DeepEqual(r.Header, sampleHeader()) {
		t.Errorf("header %+v", r.Header)
	}
	for n, tick := range ticks {
		if !reflect.DeepEqual(tick, sampleTick(n)) {
			t.Fatalf("tick %d differs", n)
		}
	}
}

func TestNumbersThatJSONLacks(t *testing.T) {
	tick := Tick{Keypoints: []float64{math.NaN(), math.Copysign(0, -1)}, Upper: math.Inf(1)}
	got, err := decodeTick(message(nil).tick(&tick))
	if err != nil || !math.IsNaN(got.Keypoints[0]) || !math.Signbit(got.Keypoints[1]) || !math.IsNaN(got.Upper) {
		t.Errorf("got %+v, error %v", got, err)
	}
}

// Power loss leaves a prefix of the file, perhaps followed by zeros.
func TestACutLogOpensUpToTheCut(t *testing.T) {
	whole, most := sampleLog(t, 200), 0
	for cut := 4000; cut < len(whole)-10000; cut += 99991 {
		for _, zeros := range []int{0, 300000} {
			r, ticks, err := readAll(append(whole[:cut:cut], make([]byte, zeros)...))
			if err != nil || !r.Cut || len(ticks) < most {
				t.Fatalf("cut at %d with %d zeros: %d ticks, error %v", cut, zeros, len(ticks), err)
			}
			most = len(ticks)
		}
	}
	if most < 150 {
		t.Errorf("at most %d of 200 ticks survived a cut", most)
	}
}

func TestDamageIsNamed(t *testing.T) {
	data := sampleLog(t, 200)
	data[len(data)/2] ^= 1
	if _, _, err := readAll(data); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("a flipped bit gave %v", err)
	}
	if _, _, err := readAll([]byte("name = 1")); err == nil {
		t.Error("a text file opened")
	}
}

func TestALogIsNeverOverwritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "flight.mcap")
	writeSample(t, path, 1)
	if _, err := Create(path, sampleHeader()); !errors.Is(err, os.ErrExist) {
		t.Errorf("got %v", err)
	}
}

// badDisk takes no write until it is released, and then fails each with err, if that is set.
type badDisk struct {
	*os.File
	released chan struct{}
	err      error
}

func (d badDisk) Write(p []byte) (int, error) {
	if <-d.released; d.err != nil {
		return 0, d.err
	}
	return d.File.Write(p)
}

func TestASlowOrFullDiskNeverBlocksRecord(t *testing.T) {
	for _, failure := range []error{nil, syscall.ENOSPC} {
		file, err := os.Create(filepath.Join(t.TempDir(), "flight.mcap"))
		if err != nil {
			t.Fatal(err)
		}
		header, tick := sampleHeader(), sampleTick(0)
		header.Lockstep, header.Frames = false, false
		disk := badDisk{file, make(chan struct{}), failure}
		w := newWriter(disk, header)
		for range queueTicks + 10 {
			w.Record(&tick) // the disk is stuck throughout, so a Record that waited would never return
		}
		close(disk.released)
		if err := w.Close(); w.Dropped() != 10 || !errors.Is(err, failure) {
			t.Errorf("dropped %d, error %v; want 10 and %v", w.Dropped(), err, failure)
		}
	}
}

func TestWatchersSeeWholeTicksInOrder(t *testing.T) {
	const last = 20000
	tap := NewTap()
	if tap.Latest(&Tick{}) {
		t.Error("a new tap showed a tick")
	}
	var watchers sync.WaitGroup
	for range 2 {
		watchers.Go(func() {
			var tick Tick
			for before := uint64(0); before < last; before = tick.Number {
				if tap.Latest(&tick) && (tick.Number < before || tick.Command[0] != float64(tick.Number)) {
					t.Errorf("tick %d with command %v came after tick %d", tick.Number, tick.Command, before)
					return
				}
			}
		})
	}
	for n := range uint64(last + 1) {
		tap.Publish(&Tick{Number: n, Command: []float64{float64(n)}})
	}
	watchers.Wait()
}

func FuzzRead(f *testing.F) {
	short := sampleLog(f, 1)
	f.Add(short)
	f.Add(short[:len(short)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		r, ticks, _ := readAll(data)
		for _, tick := range ticks {
			if len(tick.Command) != len(r.Header.Inputs) {
				t.Errorf("%d commands for %d inputs", len(tick.Command), len(r.Header.Inputs))
			}
		}
	})
}

func TestWordsHaveNumericTwins(t *testing.T) {
	tick := sampleTick(0)
	tick.Cause = "link_lost"
	for _, want := range []string{`"state_code":2,`, `"verdict_code":2,`, `"cause_code":12,`} {
		if text := message(nil).tick(&tick); !bytes.Contains(text, []byte(want)) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}
