package train

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/modelcard"
	network "github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/train/internal/adapter"
	"github.com/basin-control/basin/train/internal/dataset"
)

// readCard takes up what an earlier run left in the model. One that has a card has Basin's form, and is held to it,
// unless the user says how else to read it.
func (r *Request) readCard() error {
	if err := r.Reading.Check(); err != nil {
		return err
	}
	card, err := modelcard.Read(r.Model)
	if framed := withScene(r.Plant, card.Scene); framed != nil {
		r.Plant, r.scene = framed, card.Scene
	}
	_ = json.Unmarshal(card.Evidence, &r.earlier) // a user's own model has none
	if errors.Is(err, modelcard.ErrNoCard) || r.Reading.Given() {
		return nil
	}
	if r.Reading = adapter.AsItIs(len(r.Plant.Outputs)); card.Trust != nil && card.Trust.Value == network.DoubtsName {
		r.doubts = len(card.Trust.Limits)
	}
	_, err = dataset.NewExtractor(r.Plant, r.Model)
	return err
}

// adapt returns the given model in Basin's form, and how it was read.
func (r *Request) adapt(ctx context.Context, images source) ([]byte, *adapter.Reading, error) {
	r.Progress("trying the model", 0, 1)
	model, reading, err := adapter.Adapt(ctx, r.Model, adapter.Scene{Data: images.trials(), Span: r.Plant.Scene.Span}, r.Reading)
	if len(model) > bundlefile.MaxSize {
		err = fmt.Errorf("the model has %d MiB, and a bundle holds %d; use a smaller network, or float16 weights", len(model)>>20, bundlefile.MaxSize>>20)
	}
	if reading.Kind == adapter.Fitted && len(r.Files.Labels) > 0 {
		reading.Notes = append(reading.Notes, fmt.Sprintf("the units were fitted to up to %d of the pictures measured on; if those are most of them, measure the result again on others", adapter.Trials))
	}
	return model, &reading, err
}
