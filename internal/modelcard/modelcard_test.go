package modelcard

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
)

// model has an IR version, and a metadata entry of someone else's.
var model = []byte("\x08\x07\x72\x06\x0a\x01k\x12\x01v")

var card = Card{Version: 1, Sight: "abc", Region: map[string]float64{"phi": 1}, ErrorBound: 0.003, MaxError: 0.002, Samples: 10}

func TestAttachReplacesTheCardAndKeepsTheRest(t *testing.T) {
	if _, err := Read(model); !errors.Is(err, ErrNoCard) {
		t.Errorf("got %v", err)
	}
	first, _ := Attach(model, Card{Sight: "earlier", ErrorBound: 1})
	second, _ := Attach(first, card)
	if got, err := Read(second); err != nil || !reflect.DeepEqual(got, card) {
		t.Errorf("got %+v, %v", got, err)
	}
	if !bytes.HasPrefix(second, model) || bytes.Contains(second, []byte("earlier")) {
		t.Errorf("the model is now %q", second)
	}
}

func TestDamagedCardsAreRefused(t *testing.T) {
	good, _ := Attach(model, card)
	for _, c := range [][3]string{
		{`"version":1`, `"version":3`, "upgrade basin"},
		{`0.003`, `0.001`, "below its largest"},
		{`0.003`, `-0.03`, "not positive"},
		{`"abc"`, `[abc]`, "damaged"},
		{`"abc"`, `""`, "not an ONNX model"},
	} {
		if _, err := Read(bytes.Replace(good, []byte(c[0]), []byte(c[1]), 1)); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func FuzzAttach(f *testing.F) {
	good, _ := Attach(model, card)
	f.Add(good)
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Read(data)
		if carded, err := Attach(data, card); err == nil {
			if got, err := Read(carded); err != nil || !reflect.DeepEqual(got, card) {
				t.Errorf("got %+v, %v", got, err)
			}
		}
	})
}
