package camera

import (
	"context"
	"errors"
	"fmt"
	"image"
	"time"

	"github.com/basin-control/basin/camera/view"
)

// settling is how long a device is given to adjust its gain and white balance before a snapshot.
const settling = time.Second

// Snapshot returns one whole picture from the source, in colour, ignoring config's crop and marks.
func Snapshot(ctx context.Context, config Config) (*image.RGBA, Info, error) {
	config.Config = view.Config{Color: true}
	c, err := Open(ctx, config, Options{})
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
	return view.Config{Color: true}.Image(frame.Pixels, c.info.Width), c.info, nil
}
