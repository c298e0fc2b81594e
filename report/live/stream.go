package live

import (
	"bytes"
	"encoding/json"
	"math"
	"net/http"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/report/internal/picture"
	"github.com/basin-control/basin/runtime/flightlog"
)

// refresh is the time between two looks at the tap.
const refresh = 50 * time.Millisecond

// setup and sample are the two server-sent events. Only the embedded page reads them; page/view.js has their types.
type setup struct {
	Plant, Claim            string
	Width, Height, Channels int
	Outputs, Inputs         []string
	Limits                  [][2]*float64
	Level, Bound, Inner     float64
	Budget                  float64 // milliseconds; zero if no latency is certified
}

type sample struct {
	Number                   uint64
	Time, Latency, Inference float64 // seconds, then milliseconds
	Fresh                    bool
	State, Cause, Verdict    string
	Lower, Upper             *float64
	Keypoints, Command       []*float64
	Spots                    [][2]float64
	Pixels                   []byte
}

// finite returns nil, which is JSON's null, for a number that JSON lacks.
func finite(v *float64) *float64 {
	if math.IsNaN(*v) || math.IsInf(*v, 0) {
		return nil
	}
	return v
}

func appendFinite(dst []*float64, values []float64) []*float64 {
	for i := range values {
		dst = append(dst, finite(&values[i]))
	}
	return dst
}

func newSetup(b *certs.Bundle) setup {
	p, claim := b.Plant, b.Strongest()
	s := setup{
		Plant: p.Name, Claim: string(claim.Kind), Width: p.Scene.Width, Height: p.Scene.Height, Channels: p.Scene.Channels,
		Outputs: p.Outputs, Inputs: p.Inputs, Level: claim.Level, Bound: claim.Bound, Inner: claim.Inner, Budget: milliseconds(claim.Timing.Latency),
	}
	for _, limit := range p.Limits {
		s.Limits = append(s.Limits, [2]*float64{finite(&limit.Low), finite(&limit.High)})
	}
	return s
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// feed makes one browser's events. It reuses its memory, since garbage would bring a collection to the loop.
type feed struct {
	tap     *flightlog.Tap
	subject *certs.Bundle
	tick    flightlog.Tick
	sent    bool
	sample  sample
	events  bytes.Buffer
	encoder *json.Encoder
}

func newFeed(tap *flightlog.Tap) *feed {
	f := &feed{tap: tap}
	f.encoder = json.NewEncoder(&f.events)
	return f
}

// next returns the events that are news since the last call.
func (f *feed) next(b *certs.Bundle) ([]byte, error) {
	f.events.Reset()
	if b != f.subject {
		f.subject, f.sent = b, false
		f.events.WriteString("event: setup\ndata: ")
		err := f.encoder.Encode(newSetup(b))
		f.events.WriteByte('\n')
		return f.events.Bytes(), err
	}
	t, s := &f.tick, &f.sample
	if b == nil || !f.tap.Latest(t) || f.sent && t.Number == s.Number || !picture.Fits(b.Plant, t.Pixels, t.Keypoints) {
		return nil, nil
	}
	f.sent, *s = true, sample{
		Number: t.Number, Time: t.Time.Seconds(), Latency: milliseconds(t.Latency()), Inference: milliseconds(t.Inference), Fresh: t.Fresh,
		State: t.State, Cause: t.Cause, Verdict: t.Verdict, Lower: finite(&t.Lower), Upper: finite(&t.Upper),
		Keypoints: appendFinite(s.Keypoints[:0], t.Keypoints), Command: appendFinite(s.Command[:0], t.Command),
		Spots: picture.AppendSpots(s.Spots[:0], b.Plant, t.Keypoints), Pixels: t.Pixels,
	}
	f.events.WriteString("data: ")
	err := f.encoder.Encode(s)
	f.events.WriteByte('\n')
	return f.events.Bytes(), err
}

// stream sends a browser the latest tick whenever it can take one. A slow browser misses ticks, and then is dropped.
func (v *View) stream(w http.ResponseWriter, r *http.Request) {
	defer v.viewers.Add(-1)
	if v.viewers.Add(1) > mostViewers {
		http.Error(w, "too many browsers are watching; close one", http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	connection, feed, clock := http.NewResponseController(w), newFeed(v.tap), time.NewTicker(refresh)
	defer clock.Stop()
	send := func(events []byte, err error) bool {
		if err != nil || len(events) == 0 {
			return err == nil
		}
		_ = connection.SetWriteDeadline(time.Now().Add(patience)) // on failure so does the write
		_, err = w.Write(events)
		return err == nil && connection.Flush() == nil
	}
	send([]byte("retry: 500\n\n"), nil)
	select {
	case v.viewed <- struct{}{}:
	default:
	}
	for send(feed.next(v.subject.Load())) {
		select {
		case <-clock.C:
		case <-r.Context().Done():
			return
		case <-v.closing:
			send(feed.next(v.subject.Load()))
			return
		}
	}
}
