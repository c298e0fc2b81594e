// Package modelcard stores a keypoint network's measured error inside its ONNX file, so that the two
// cannot be parted. The card is JSON under the key "basin.card" of the model's metadata_props.
package modelcard

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/basin-control/basin/internal/raster"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/basin-control/basin/internal/onnxfile"
)

// Version is the newest card format. Version 2 has Offset, Scene and Trust, which a reader of version 1 would wrongly pass
// over. Attach writes the oldest that holds the card.
const Version = 2

const (
	cardKey       = "basin.card"
	metadataField = 14 // ModelProto.metadata_props
	keyField      = 1  // StringStringEntryProto.key
	valueField    = 2  // StringStringEntryProto.value
)

// ErrNoCard reports a model whose error has not been measured.
var ErrNoCard = errors.New("the model carries no measured error bound; make one with `basin train`")

// Card says how wrong a network's keypoints can be, and where that was measured.
type Card struct {
	Version int `json:"version"`
	// Sight is the plant's plant.Plant.Sight digest: it ties the card to one set of keypoints and one scene.
	Sight    string `json:"sight"`
	Width    int    `json:"width"`
	Height   int    `json:"height"`
	Channels int    `json:"channels"`
	// Scene, if set, is the [scene] table that training chose for a plant file that has none.
	Scene string `json:"scene,omitempty"`
	// Region maps each state that the image depends on to the largest deviation from the goal that was sampled.
	// An angle of π or more means the whole circle.
	Region map[string]float64 `json:"region"`
	// ErrorBound bounds the Euclidean norm of the error of all keypoint coordinates together, in metres.
	ErrorBound float64 `json:"error_bound"`
	// Offset is the length of a constant error, on top of ErrorBound.
	Offset float64 `json:"offset,omitempty"`
	// Room is the strength of the room in which the error was measured, or 0 for clean pictures.
	Room float64 `json:"room,omitempty"`
	// Trust, if set, says on which frames the bound holds.
	Trust      *Trust  `json:"trust,omitempty"`
	MaxError   float64 `json:"max_error"`
	Confidence float64 `json:"confidence"`
	Samples    int     `json:"samples"`
	// Evidence is the statistical fit behind ErrorBound, in the form that its estimator defines.
	Evidence json.RawMessage `json:"evidence,omitempty"`
}

// Trust tells the frames that are like those measured from those that are not. A frame has some doubts, which are
// numbers from 0 up, and is trusted if none is above its limit. They come from one of Value, Sketch and Witness.
type Trust struct {
	// Value names the tensor inside the model that holds the doubts.
	Value string `json:"value,omitempty"`
	// Sketch gives two doubts: the largest and the total difference of the frame from what its keypoints imply.
	Sketch *raster.Sketch `json:"sketch,omitempty"`
	// Witness is a second model, whose own trust is by Value. It gives two doubts: the greatest of its own, and how far
	// its keypoints lie from this model's, in metres.
	Witness []byte    `json:"witness,omitempty"`
	Limits  []float64 `json:"limits"`
}

// Attach returns the model with card in place of any card it had.
func Attach(model []byte, card Card) ([]byte, error) {
	if card.Version = 1; card.Offset != 0 || card.Trust != nil || card.Scene != "" {
		card.Version = Version
	}
	text, err := json.Marshal(card)
	if err != nil {
		return nil, err
	}
	rest, _, err := split(model)
	if err != nil {
		return nil, err
	}
	entry := protowire.AppendString(protowire.AppendTag(nil, keyField, protowire.BytesType), cardKey)
	entry = protowire.AppendBytes(protowire.AppendTag(entry, valueField, protowire.BytesType), text)
	return protowire.AppendBytes(protowire.AppendTag(rest, metadataField, protowire.BytesType), entry), nil
}

// Read returns the model's card, or ErrNoCard.
func Read(model []byte) (Card, error) {
	var card Card
	_, text, err := split(model)
	if err != nil {
		return card, err
	}
	if text == nil {
		return card, ErrNoCard
	}
	if err := json.Unmarshal(text, &card); err != nil {
		return card, fmt.Errorf("the model's card is damaged: %w", err)
	}
	if card.Version < 1 || card.Version > Version {
		return card, fmt.Errorf("the model's card has format version %d and this basin reads 1 to %d; upgrade basin", card.Version, Version)
	}
	if card.ErrorBound <= 0 || card.ErrorBound < card.MaxError {
		return card, fmt.Errorf("the model's card is damaged: its error bound %g is not positive, or is below its largest measured error %g", card.ErrorBound, card.MaxError)
	}
	if card.Offset < 0 {
		return card, fmt.Errorf("the model's card is damaged: its offset %g is negative", card.Offset)
	}
	return card, nil
}

// split parts a model into its card's text and everything else.
func split(model []byte) (rest, text []byte, err error) {
	if err := onnxfile.CheckNotPointer(model); err != nil {
		return nil, nil, err
	}
	for len(model) > 0 {
		number, body, size := field(model)
		if size < 0 {
			return nil, nil, fmt.Errorf("not an ONNX model: %w", protowire.ParseError(size))
		}
		if key, value := entry(number, body); key == cardKey {
			text = value
		} else {
			rest = append(rest, model[:size]...)
		}
		model = model[size:]
	}
	return rest, text, nil
}

// entry decodes a field of the model if it is a metadata entry.
func entry(number protowire.Number, body []byte) (key string, value []byte) {
	for number == metadataField && len(body) > 0 {
		inner, content, size := field(body)
		if size < 0 {
			return "", nil
		}
		switch inner {
		case keyField:
			key = string(content)
		case valueField:
			value = content
		}
		body = body[size:]
	}
	return key, value
}

// field decodes the first field of a message. The body is nil unless it is length-delimited; size is negative on error.
func field(message []byte) (number protowire.Number, body []byte, size int) {
	number, kind, size := protowire.ConsumeField(message)
	if size >= 0 && kind == protowire.BytesType {
		_, _, tag := protowire.ConsumeTag(message)
		body, _ = protowire.ConsumeBytes(message[tag:])
	}
	return number, body, size
}
