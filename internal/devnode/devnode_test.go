package devnode

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestAwaitOutlastsALateDeviceAndNamesAMissingOne(t *testing.T) {
	late := filepath.Join(t.TempDir(), "ttyACM0")
	brief, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if err := Await(brief, []string{os.DevNull, late}); err == nil || !strings.Contains(err.Error(), late) {
		t.Fatalf("got %v", err)
	}
	time.AfterFunc(interval/2, func() { _ = os.Symlink(os.DevNull, late) })
	if err := Await(t.Context(), []string{os.DevNull, late}); err != nil {
		t.Fatal(err)
	}
}
