package labelling

import (
	"context"

	"github.com/basin-control/basin/train/internal/footage"
)

type (
	// RecordRequest says which camera to record, for how long, and where to.
	RecordRequest = footage.Request
	// Recording describes a video that was recorded.
	Recording = footage.Recording
)

// ErrCutShort reports a recording that ended early. What was recorded is kept.
var ErrCutShort = footage.ErrCutShort

// Record saves a camera's frames as a video to label, with their times in a file beside it.
func Record(ctx context.Context, r RecordRequest) (Recording, error) { return footage.Record(ctx, r) }
