package camera_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/camera/view"
)

// A video of one grey 8×8 frame is read as the input of a 2×2 network.
func Example() {
	dir, _ := os.MkdirTemp("", "camera")
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "video.y4m")
	_ = os.WriteFile(path, []byte("YUV4MPEG2 W8 H8 F30:1 Cmono XCOLORRANGE=FULL\nFRAME\n"+strings.Repeat("d", 64)), 0o600)

	c, err := camera.Open(context.Background(), camera.Config{Source: path}, camera.Options{Target: view.Target{Width: 2, Height: 2, Channels: 1}})
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()
	for {
		frame, err := c.Next(camera.Now() + time.Minute)
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Printf("%d %v\n", frame.Sequence, frame.Pixels)
	}
	// Output:
	// 1 [100 100 100 100]
	// the video has ended
}
