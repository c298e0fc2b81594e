package train

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/train/internal/dataset"
)

// Sheet is what Preview wrote.
type Sheet struct {
	Path   string `json:"preview"`
	Images int    `json:"images"`
}

func (s Sheet) String() string {
	return fmt.Sprintf("wrote %s: %d images as the network sees them, with their keypoints", s.Path, s.Images)
}

// Preview writes a picture of some of the request's images to its Output, and trains nothing.
func Preview(ctx context.Context, r Request) (Sheet, error) {
	if !strings.EqualFold(filepath.Ext(r.Output), ".png") {
		return Sheet{}, fmt.Errorf("a preview is a picture, and %s does not end in .png", r.Output)
	}
	if err := r.complete(); err != nil {
		return Sheet{}, err
	}
	examples, err := r.someExamples(ctx)
	if err != nil {
		return Sheet{}, err
	}
	picture, err := dataset.Preview(r.Plant, examples)
	if err != nil {
		return Sheet{}, err
	}
	return Sheet{r.Output, len(examples)}, atomicfile.Write(r.Output, picture, 0o644)
}

func (r *Request) someExamples(ctx context.Context) ([]dataset.Example, error) {
	var s source
	if len(r.Files.Labels) == 0 {
		images := r.renderings(dataset.Measuring)
		examples := images.Sample()
		settings, err := r.chooseRoom(&s)
		if err == nil && settings.Strength > 0 {
			copy(examples[1:], images.InRoom(settings, staging.SceneMarkers(r.Plant)).Sample())
		}
		return examples, err
	}
	set, err := r.readLabelled(ctx, &s)
	if err != nil {
		return nil, err
	}
	if len(set.Examples) == 0 {
		return nil, errors.New("no image has all its keypoints inside the network's view; check the camera's marks and crop")
	}
	return set.Examples[:min(len(set.Examples), dataset.PreviewSize)], nil
}
