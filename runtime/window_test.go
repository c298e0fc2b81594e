package runtime

import (
	"fmt"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
)

func TestTheCameraMustSeeTheMeasuredRegionButNotTheWholeWindow(t *testing.T) {
	const mark = "{pixel = [%d, %d], plane = [%d, %d]}"
	// The picture shows x from -8 to 8 and y from -1 to 7, and the tip is 5 m from the origin.
	rig := mustParseRig(t, fmt.Sprintf("[camera]\nwidth = 641\nheight = 321\nmarks = ["+mark+", "+mark+", "+mark+", "+mark+"]",
		0, 0, -8, 7, 640, 0, 8, 7, 640, 320, 8, -1, 0, 320, -8, -1))
	b, _ := openExample(t, "pendulum")
	_, err := rig.Fit(b, certs.Perception)
	wantError(t, err, "which a keypoint reaches")

	card, err := modelcard.Read(b.Model)
	if err != nil {
		t.Fatal(err)
	}
	card.Region = map[string]float64{"phi": 1.5}
	if b.Model, err = modelcard.Attach(b.Model, card); err != nil {
		t.Fatal(err)
	}
	if _, err := rig.Fit(b, certs.Perception); err != nil {
		t.Error(err)
	}
}
