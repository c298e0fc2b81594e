package labelling

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/textfile"
	"github.com/basin-control/basin/internal/tomlfile"
	"github.com/basin-control/basin/train/internal/footage"
	"github.com/basin-control/basin/train/internal/tracking"
)

// ClicksFormat is the version of the clicks file.
const ClicksFormat = 1

// Limits on a clicks file, under which it always fits tomlfile.MaxSize.
const (
	maxClicks    = 1000
	maxMarks     = 200
	maxKeypoints = 64
)

var keypointName = regexp.MustCompile(`^[\pL_][\pL\pN_]{0,63}$`)

// Clicks is all that the user has said about a video. The page keeps it in a file, and a script may write one.
type Clicks struct {
	Format int `toml:"format" json:"-"`
	// Video is the digest of the video that was clicked on, if it is known.
	Video string `toml:"video" json:"-"`
	// Keypoints are the names to label. Those that the clicks use need not be listed.
	Keypoints []string `toml:"keypoints" json:"keypoints"`
	// Marks may lack their place in the plane until the labels are written.
	Marks  []view.Mark `toml:"marks" json:"marks"`
	Clicks []Click     `toml:"clicks" json:"clicks"`
}

// Click is a tracking.Click on a named keypoint.
type Click struct {
	Frame    int       `toml:"frame" json:"frame"`
	Keypoint string    `toml:"keypoint" json:"keypoint"`
	Pixel    []float64 `toml:"pixel" json:"pixel,omitempty"`
	Radius   float64   `toml:"radius" json:"radius,omitempty"`
	Exact    bool      `toml:"exact" json:"exact,omitempty"`
	Hidden   bool      `toml:"hidden" json:"hidden,omitempty"`
}

// readClicks returns no clicks if the file does not exist and need not.
func readClicks(path string, required bool) (Clicks, error) {
	c := Clicks{Format: ClicksFormat}
	data, err := textfile.ReadLimited(path, tomlfile.MaxSize)
	if errors.Is(err, fs.ErrNotExist) && !required {
		return c, nil
	} else if err != nil {
		return c, err
	}
	if _, err = tomlfile.Decode(path, data, &c); c.Format != ClicksFormat { // before err, for a later format may have other keys
		return c, fmt.Errorf("%s: the file has format %d and this basin reads %d; upgrade basin", path, c.Format, ClicksFormat)
	}
	return c, err
}

// check finds the first mistake.
func (c *Clicks) check(video *footage.Video) error {
	if c.Video != "" && c.Video != video.Digest {
		return fmt.Errorf("these clicks were made on another video than %s; choose another folder with -o, or remove the line `video` if they fit this one too", video.Path)
	}
	if len(c.Clicks) > maxClicks || len(c.Marks) > maxMarks || len(c.Keypoints) > maxKeypoints {
		return fmt.Errorf("there are more than the limit of %d clicks, %d marks or %d keypoints", maxClicks, maxMarks, maxKeypoints)
	}
	for i, name := range c.Keypoints {
		if !keypointName.MatchString(name) || slices.Contains(c.Keypoints[:i], name) {
			return fmt.Errorf("%.70q cannot name a keypoint; use each name once, as in the plant file: a letter, then letters, digits and underscores", name)
		}
	}
	for i, m := range c.Marks {
		if err := checkPixel(m.Pixel, video); err != nil {
			return fmt.Errorf("mark %d: %w", i+1, err)
		}
		if len(m.Plane) != 0 && (len(m.Plane) != 2 || !(math.Abs(m.Plane[0])+math.Abs(m.Plane[1]) < 1e9)) {
			return fmt.Errorf("mark %d: write its place as plane = [x, y], in metres", i+1)
		}
	}
	for i, click := range c.Clicks {
		if err := c.checkClick(i, video); err != nil {
			return fmt.Errorf("click %d (%.70q on frame %d): %w", i+1, click.Keypoint, click.Frame, err)
		}
	}
	return nil
}

func (c *Clicks) checkClick(i int, video *footage.Video) error {
	click, largest := c.Clicks[i], float64(min(video.Width, video.Height))/2
	switch {
	case click.Keypoint == "":
		return errors.New(`say what it is on, as keypoint = "tip"`)
	case !slices.Contains(c.Keypoints, click.Keypoint):
		return fmt.Errorf("there is no such keypoint; use one of %q", c.Keypoints)
	case click.Frame < 0 || click.Frame >= video.Frames():
		return fmt.Errorf("the video's frames are 0 to %d", video.Frames()-1)
	case slices.ContainsFunc(c.Clicks[:i], func(o Click) bool { return o.Frame == click.Frame && o.Keypoint == click.Keypoint }):
		return errors.New("an earlier click is on the same keypoint and frame; keep one")
	case click.Radius != 0 && !(click.Radius >= 1 && click.Radius <= largest):
		return fmt.Errorf("radius is from 1 to %g pixels; leave it out to have it measured", largest)
	case click.Hidden && click.Pixel != nil:
		return errors.New("a hidden keypoint has no pixel; remove one of the two")
	case click.Hidden:
		return nil
	}
	return checkPixel(click.Pixel, video)
}

func checkPixel(p []float64, video *footage.Video) error {
	if len(p) != 2 || !(p[0] >= -0.5 && p[0] <= float64(video.Width)-0.5 && p[1] >= -0.5 && p[1] <= float64(video.Height)-0.5) {
		return fmt.Errorf("write pixel = [x, y], inside the %d×%d picture", video.Width, video.Height)
	}
	return nil
}

// on returns the clicks on one keypoint.
func (c *Clicks) on(keypoint string) (clicks []tracking.Click) {
	for _, click := range c.Clicks {
		if click.Keypoint == keypoint {
			t := tracking.Click{Frame: click.Frame, Radius: click.Radius, Exact: click.Exact, Hidden: click.Hidden}
			if !click.Hidden {
				t.X, t.Y = click.Pixel[0], click.Pixel[1]
			}
			clicks = append(clicks, t)
		}
	}
	return clicks
}

// text writes checked clicks as a file, one to a line.
func (c *Clicks) text() []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, "format = %d\nvideo = %q\nkeypoints = [", ClicksFormat, c.Video)
	for i, name := range c.Keypoints {
		if i > 0 {
			b.WriteString(", ")
		}
		fmt.Fprintf(&b, "%q", name)
	}
	fmt.Fprintf(&b, "]\nmarks = %s\nclicks = [\n", marksText(c.Marks))
	for _, click := range c.Clicks {
		fmt.Fprintf(&b, "  { frame = %d, keypoint = %q", click.Frame, click.Keypoint)
		if click.Hidden {
			b.WriteString(", hidden = true")
		} else {
			b.WriteString(", pixel = " + pair(click.Pixel))
		}
		if click.Radius != 0 {
			b.WriteString(", radius = " + number(click.Radius))
		}
		if click.Exact {
			b.WriteString(", exact = true")
		}
		b.WriteString(" },\n")
	}
	b.WriteString("]\n")
	return b.Bytes()
}

func marksText(marks []view.Mark) string {
	text := "[\n"
	for _, m := range marks {
		if text += "  { pixel = " + pair(m.Pixel); len(m.Plane) > 0 {
			text += ", plane = " + pair(m.Plane)
		}
		text += " },\n"
	}
	return text + "]"
}

func number(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

func pair(p []float64) string { return "[" + number(p[0]) + ", " + number(p[1]) + "]" }
