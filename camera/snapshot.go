package camera

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"slices"
	"time"

	"github.com/basin-control/basin/camera/view"
)

// settling is how long a device is given to adjust its gain and white balance before a snapshot.
const settling = time.Second

// Snapshot returns one frame as an image. With a zero target that is the whole picture, in colour, whatever
// config's crop and marks say.
func Snapshot(ctx context.Context, config Config, target view.Target) (image.Image, Info, error) {
	if target == (view.Target{}) {
		config.Config = view.Config{Color: true}
	}
	c, err := Open(ctx, config, Options{Target: target})
	if err != nil {
		return nil, Info{}, err
	}
	defer c.Close()
	frame, err := c.Next(0)
	for end := Now() + settling; c.info.Kind == Device && err == nil && Now() < end; {
		frame, err = c.Next(end)
	}
	if err != nil && !errors.Is(err, ErrNoFrame) {
		return nil, Info{}, fmt.Errorf("camera %s: %w", config.name(), err)
	}
	return draw(frame.Pixels, cmp.Or(target.Width, c.info.Width), config.InColor(target)), c.info, nil
}

// draw makes an image of planar pixels: of three planes in colour, or else grey with the planes stacked.
func draw(pixels []byte, width int, color bool) image.Image {
	if !color {
		return &image.Gray{Pix: slices.Clone(pixels), Stride: width, Rect: image.Rect(0, 0, width, len(pixels)/width)}
	}
	plane := len(pixels) / 3
	picture := image.NewRGBA(image.Rect(0, 0, width, plane/width))
	for i := range plane {
		copy(picture.Pix[4*i:], []byte{pixels[i], pixels[i+plane], pixels[i+2*plane], 0xff})
	}
	return picture
}
