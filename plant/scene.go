package plant

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"

	"github.com/basin-control/basin/poly"
)

// Scene is what the camera sees.
type Scene struct {
	Width, Height, Channels int
	// View holds, for each output, the interval in which the robot counts as in view.
	View []Interval
}

// Train is what the file asks of training.
type Train struct{}

type sceneTable struct{ Width, Height int }

type trainTable struct{}

func (b *builder) readScene() error {
	b.Scene = Scene{Width: b.doc.Scene.Width, Height: b.doc.Scene.Height, Channels: 1}
	return nil
}

// Sight is a digest of all that a trained network depends on: the keypoints and the scene.
func (p *Plant) Sight() string {
	digest := sha256.New()
	encoder := json.NewEncoder(digest)
	for j, sensed := range p.System.Sensed {
		_ = encoder.Encode(poly.FormatTerms(sensed.Add(poly.Constant(p.System.Reference[j])), p.System.Variables))
	}
	_ = encoder.Encode(p.Goal)
	_ = encoder.Encode(p.Scene)
	return hex.EncodeToString(digest.Sum(nil))
}
