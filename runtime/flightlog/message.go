package flightlog

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"time"
)

const tickSchema = `{"type":"object","properties":{
"tick":{"type":"integer"},"time_ns":{"type":"integer"},"frame_ns":{"type":"integer"},"sent_ns":{"type":"integer"},
"inference_ns":{"type":"integer"},"latency_ns":{"type":"integer"},"unanswered_ns":{"type":"integer"},
"stamp_ns":{"type":"integer"},"fresh":{"type":"boolean"},"repeat":{"type":"boolean"},
"untrusted":{"type":"boolean"},"used":{"type":"boolean"},"dropped":{"type":"string"},"uncertified":{"type":"boolean"},
"contradicted":{"type":"boolean"},"state_code":{"type":"integer"},"cause_code":{"type":"integer"},"verdict_code":{"type":"integer"},
"event":{"type":"string"},"keypoints":{"type":"array","items":{"type":"number"}},
"latent":{"type":"array","items":{"type":"number"}},"command":{"type":"array","items":{"type":"number"}},
"verdict":{"type":"string"},"lower":{"type":"number"},"upper":{"type":"number"},
"state":{"type":"string"},"cause":{"type":"string"}}}`

// PlotJuggler drops strings, so each of these words is also logged as its index. Add words only at the end.
var (
	stateCodes   = []string{"disarmed", "arming", "armed", "descending", "off"}
	verdictCodes = []string{"", "undecided", "inside", "outside", "unexplained"}
	causeCodes   = []string{
		"", "undecided", "stopped", "outside", "unexplained", "frozen", "no_frames", "slow", "overrun", "link_late",
		"bad_number", "camera_lost", "link_lost", "untrusted", "irregular",
	}
)

// frameSchema has the fields of foxglove.RawImage, which Foxglove's image panel shows.
const frameSchema = `{"type":"object","properties":{
"timestamp":{"type":"object","title":"time","properties":{"sec":{"type":"integer"},"nsec":{"type":"integer"}}},
"frame_id":{"type":"string"},"width":{"type":"integer"},"height":{"type":"integer"},"encoding":{"type":"string"},
"step":{"type":"integer"},"data":{"type":"string","contentEncoding":"base64"}}}`

// message is JSON under construction. encoding/json would allocate, and a collection would reach the loop.
type message []byte

func (m message) raw(s string) message                     { return append(m, s...) }
func (m message) integer(key string, v int64) message      { return strconv.AppendInt(m.raw(key), v, 10) }
func (m message) boolean(key string, v bool) message       { return strconv.AppendBool(m.raw(key), v) }
func (m message) word(key, v string) message               { return strconv.AppendQuote(m.raw(key), v) }
func (m message) span(key string, v time.Duration) message { return m.integer(key, int64(v)) }

// coded writes a word, and then its index among codes, or -1.
func (m message) coded(key, codeKey, v string, codes []string) message {
	return m.word(key, v).integer(codeKey, int64(slices.Index(codes, v)))
}

// number writes the shortest decimal that reads back as the same bits, or null where JSON has no such number.
func (m message) number(key string, v float64) message {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return m.raw(key).raw("null")
	}
	return strconv.AppendFloat(m.raw(key), v, 'g', -1, 64)
}

func (m message) numbers(key string, values []float64) message {
	m, comma := m.raw(key).raw("["), ""
	for _, v := range values {
		m, comma = m.number(comma, v), ","
	}
	return m.raw("]")
}

func (m message) tick(t *Tick) message {
	m = m.integer(`{"tick":`, int64(t.Number)).span(`,"time_ns":`, t.Time).span(`,"frame_ns":`, t.FrameTime).
		span(`,"sent_ns":`, t.Sent).span(`,"inference_ns":`, t.Inference).span(`,"latency_ns":`, t.Latency()).
		span(`,"unanswered_ns":`, t.Unanswered).span(`,"stamp_ns":`, t.Stamp)
	m = m.boolean(`,"fresh":`, t.Fresh).boolean(`,"repeat":`, t.Repeat).boolean(`,"untrusted":`, t.Untrusted).
		boolean(`,"used":`, t.Used).word(`,"dropped":`, t.Dropped).word(`,"event":`, t.Event)
	m = m.numbers(`,"keypoints":`, t.Keypoints).numbers(`,"latent":`, t.Latent).numbers(`,"command":`, t.Command)
	m = m.coded(`,"verdict":`, `,"verdict_code":`, t.Verdict, verdictCodes).number(`,"lower":`, t.Lower).number(`,"upper":`, t.Upper)
	m = m.coded(`,"state":`, `,"state_code":`, t.State, stateCodes).coded(`,"cause":`, `,"cause_code":`, t.Cause, causeCodes)
	return m.boolean(`,"contradicted":`, t.Contradicted).boolean(`,"uncertified":`, t.Uncertified).raw("}")
}

func (m message) frame(h *Header, t *Tick) message {
	at := h.Started.Add(t.FrameTime)
	m = m.integer(`{"timestamp":{"sec":`, at.Unix()).integer(`,"nsec":`, int64(at.Nanosecond()))
	m = m.integer(`},"frame_id":"camera","encoding":"mono8","width":`, int64(h.Width)).
		integer(`,"height":`, int64(h.Height)).integer(`,"step":`, int64(h.Width))
	return message(base64.StdEncoding.AppendEncode(m.raw(`,"data":"`), t.Pixels)).raw(`"}`)
}

// number is a float64 that reads null as NaN.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	*n = number(math.NaN())
	return json.Unmarshal(text, (*float64)(n))
}

func floats(numbers []number) []float64 {
	values := make([]float64, len(numbers))
	for i, n := range numbers {
		values[i] = float64(n)
	}
	return values
}

func decodeTick(text []byte) (Tick, error) {
	var m struct {
		Tick                            uint64
		Time                            time.Duration `json:"time_ns"`
		Frame                           time.Duration `json:"frame_ns"`
		Sent                            time.Duration `json:"sent_ns"`
		Inference                       time.Duration `json:"inference_ns"`
		Unanswered                      time.Duration `json:"unanswered_ns"`
		Stamp                           time.Duration `json:"stamp_ns"`
		Fresh, Repeat, Untrusted        bool
		Used, Uncertified, Contradicted bool
		Dropped                         string
		Keypoints, Latent, Command      []number
		Lower, Upper                    number
		Event, Verdict, State, Cause    string
	}
	err := json.Unmarshal(text, &m)
	return Tick{
		Number: m.Tick, Time: m.Time, FrameTime: m.Frame, Sent: m.Sent, Inference: m.Inference,
		Unanswered: m.Unanswered, Fresh: m.Fresh, Repeat: m.Repeat, Event: m.Event,
		Stamp: m.Stamp, Untrusted: m.Untrusted, Used: m.Used, Dropped: m.Dropped, Uncertified: m.Uncertified, Contradicted: m.Contradicted,
		Keypoints: floats(m.Keypoints), Latent: floats(m.Latent), Command: floats(m.Command),
		Verdict: m.Verdict, Lower: float64(m.Lower), Upper: float64(m.Upper), State: m.State, Cause: m.Cause,
	}, err
}
