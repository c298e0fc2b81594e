package dataset

import (
	"fmt"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/imagefile"
	"github.com/basin-control/basin/plant"
)

// ReadBackdrop reads a photograph of the room, as the network would see it through the camera. If that says nothing
// of which part is seen, it is the largest part in the middle that has the network's shape.
func ReadBackdrop(p *plant.Plant, path string, camera view.Config) ([]byte, error) {
	picture, err := imagefile.Read(path)
	if err != nil {
		return nil, err
	}
	s, size := &p.Scene, picture.Bounds().Size()
	if len(camera.Marks) == 0 && camera.Crop == nil {
		w, h := max(min(size.X, size.Y*s.Width/s.Height), 1), max(min(size.Y, size.X*s.Height/s.Width), 1)
		camera.Crop = []int{(size.X - w) / 2, (size.Y - h) / 2, w, h}
	}
	converter, err := newConverter(p, camera, size)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	pixels := make([]byte, s.Width*s.Height*s.Channels)
	return pixels, converter.ConvertImage(pixels, picture.Image)
}
