package runtime

import (
	"context"
	"image"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/plant"
)

// Snapshot returns one picture from the rig's camera: as the network of p would see it, or whole if p is nil.
func (r *Rig) Snapshot(ctx context.Context, p *plant.Plant) (image.Image, camera.Info, error) {
	var want view.Target
	if p != nil {
		want = target(p)
		want.Needed.Points = p.Reach(nil) // the picture shows what else is out of view
	}
	return camera.Snapshot(ctx, r.Camera.Config, want)
}
