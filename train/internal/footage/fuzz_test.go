package footage

import (
	"math"
	"os"
	"path/filepath"
	"testing"
)

func FuzzTimes(f *testing.F) {
	f.Add([]byte(timesHeader + "0,0.0,5.1\n1,0.033,5.133\n"))
	path := filepath.Join(f.TempDir(), "v.csv")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if times := make([]float64, 2); readTimes(path, times) == nil && math.IsNaN(0*times[0]+0*times[1]) {
			t.Fatalf("got %v", times)
		}
	})
}
