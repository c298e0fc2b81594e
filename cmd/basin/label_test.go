package main

import (
	"bytes"
	"fmt"
	"image"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/basin-control/basin/train/labelling"
)

const clipWidth, clipHeight, clipFrames = 96, 64, 30

// The clip's bob is out of sight in these frames.
const clipGone, clipBack = 18, 21

// hangingPlant is the clip's, with a default window that is taller than the camera's picture.
const hangingPlant = `name = "hanging"
states = ["phi", "w"]
angles = ["phi"]
inputs = ["u"]
dynamics = { phi = "w", w = "u - 20*sin(phi)" }
keypoints = { tip = ["0.45*sin(phi)", "-0.45*cos(phi)"] }
limits = { u = [-5, 5] }
`

func clipBob(frame int) (x, y float64) {
	sin, cos := math.Sincos(0.7 * math.Cos(float64(frame)/5))
	return 48 + 45*sin, 5 + 45*cos
}

// recordClip has `basin record` save a swinging bob, and returns the video's path.
func recordClip(t *testing.T) string {
	clip := fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F25:1 Cmono\n", clipWidth, clipHeight)
	for frame := range clipFrames + 5 {
		clip = append(clip, "FRAME\n"...)
		x, y := clipBob(frame)
		for i := range clipWidth * clipHeight {
			cover := min(max(5.5-math.Hypot(float64(i%clipWidth)-x, float64(i/clipWidth)-y), 0), 1)
			if frame >= clipGone && frame < clipBack {
				cover = 0
			}
			clip = append(clip, byte(200-150*cover))
		}
	}
	directory := t.TempDir()
	source, video := filepath.Join(directory, "camera.y4m"), filepath.Join(directory, "a:swing.mkv")
	putFile(t, source, string(clip))
	r := finished[labelling.Recording](spawn(t, "record", "--camera", source, "--seconds", "1.19", "-o", video), 0)
	if r.Frames != clipFrames || math.Abs(r.Rate-25) > 1e-3 || r.Gaps != 0 {
		t.Fatalf("recorded %+v", r)
	}
	return video
}

func putFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func checkClipLabels(t *testing.T, r labelling.Result) {
	t.Helper()
	images := strings.Fields(readText(t, r.Labels))[1:]
	if len(images) != clipFrames-(clipBack-clipGone) || len(r.Doubtful) != 1 || r.Doubtful[0].First != clipGone {
		t.Fatalf("%d images, result %+v", len(images), r)
	}
	for i, labelled := range images {
		if i >= clipGone {
			i += clipBack - clipGone
		}
		var time, column, row float64
		_, place, _ := strings.Cut(labelled, ",")
		_, err := fmt.Sscanf(place, "%f,%f,%f", &time, &column, &row)
		if x, y := clipBob(i); err != nil || math.Hypot(column-x, row-y) > 0.1 {
			t.Errorf("frame %d is labelled %v, want %.3f, %.3f", i, labelled, x, y)
		}
	}
}

func TestFootageIsRecordedAndLabelledByAScript(t *testing.T) {
	video := recordClip(t)
	t.Chdir(filepath.Dir(video))
	basin := func(status int, want string, args ...string) {
		t.Helper()
		var out bytes.Buffer
		if got := execute(t.Context(), args, &out, &out); got != status || !strings.Contains(out.String(), want) {
			t.Errorf("%q: status %d, want %d and %q in\n%s", args, got, status, want, &out)
		}
	}
	const click = `{frame = 0, keypoint = "tip", pixel = [78, 39]}`
	putFile(t, "rig.toml", "# my rig\n[camera]\nsource = \"0\"\n")
	putFile(t, "clicks.toml", `clicks = [`+click+`]
marks = [{pixel = [8, 5], plane = [-0.4, 0]}, {pixel = [88, 5], plane = [0.4, 0]}, {pixel = [88, 55], plane = [0.4, -0.5]}, {pixel = [8, 55], plane = [-0.4, -0.5]}]`)
	times := strings.TrimSuffix(video, ".mkv") + ".csv"
	putFile(t, times, strings.Replace(readText(t, times), "1,0.040000", "1,0.043", 1))
	directory := filepath.Dir(video)
	r := finished[labelling.Result](spawn(t, "label", video, "--plant", "pendulum", "--headless",
		"--clicks", directory+"/clicks.toml", "--rig", directory+"/rig.toml", "-o", directory+"/out"), 0)
	checkClipLabels(t, r)
	var time, x, y float64
	_, err := fmt.Sscanf(strings.Fields(readText(t, r.Track))[2], "%f,%f,%f", &time, &x, &y)
	if err != nil || time != 0.043 || math.Abs(math.Hypot(x, y)-0.45) > 0.001 {
		t.Errorf("the second frame is at %g s and (%g, %g) m; error %v", time, x, y, err)
	}
	if rig, err := readRig("rig.toml"); err != nil || len(rig.Camera.Marks) != 4 || !strings.HasPrefix(readText(t, "rig.toml"), "# my rig\n") {
		t.Errorf("the rig is %+v, error %v", rig, err)
	}

	// The pendulum's window is 13 m wide, and this camera sees 1 m of it, but not the goal.
	basin(exitUsage, "which a keypoint reaches", "train", "pendulum", "--labels", r.Labels, "--rig", "rig.toml", "--preview", "-o", "preview.png")
	putFile(t, "plant.toml", hangingPlant)
	basin(0, "", "train", "plant.toml", "--labels", r.Labels, "--rig", "rig.toml", "--preview", "-o", "preview.png")

	basin(0, "", "camera", "--camera", "camera.y4m", "-o", "first.png")
	exported, _ := filepath.Glob("out/frames/*-00000.png")
	var pixels [2][]byte
	for i, path := range append(exported, "first.png") {
		picture, err := png.Decode(strings.NewReader(readText(t, path)))
		if err != nil {
			t.Fatal(err)
		}
		pixels[i] = picture.(*image.RGBA).Pix
	}
	if !slices.Equal(pixels[0], pixels[1]) {
		t.Error("the labelled picture is not the camera's, byte for byte")
	}

	basin(exitUsage, "add --overwrite", "record", "--camera", "camera.y4m", "-o", video)
	basin(exitUsage, "is the camera's source", "record", "--camera", video, "-o", video, "--overwrite")
	basin(exitUsage, "ends in .mkv or .avi", "record", "--camera", "camera.y4m", "-o", "swing.mp4")
	basin(exitUsage, "not a video", "label", "rig.toml")
	for text, want := range map[string]string{
		`clicks = [{frame = 30, keypoint = "tip", pixel = [1, 1]}]`:  "click 1 (\"tip\" on frame 30): the video's frames are 0 to 29",
		`clicks = [{frame = 0, keypoint = "bob", pixel = [1, 1]}]`:   `use one of ["tip"]`,
		`clicks = [{frame = 0, keypoint = "tip", pixel = [nan, 1]}]`: "inside the 96×64 picture",
		`clicks = [` + click + `, ` + click + `]`:                    "keep one",
		`clicks = [` + click + "]\nmarks = [{pixel = [1, 1]}]":       "mark 1 lacks",
		`clicks = [` + click + "]\nvideo = \"0123\"":                 "another video",
		`clicks = [{frame = 0, keypoint = "tip", hidden = true}]`:    "tip has no click",
		"format = 2\nnew = 1": "upgrade basin",
		"\nclicks = [{frame = 0, keypoint = \"tip\", pixl = [1, 1]}]": "bad.toml:2: unknown key",
	} {
		putFile(t, "bad.toml", text)
		basin(exitUsage, want, "label", video, "--keypoints", "tip", "--clicks", "bad.toml", "--headless")
	}
}

func readText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// press clicks with the mouse on a pixel of the labelling page's picture.
func (b *browser) press(x, y float64) {
	b.t.Helper()
	place := b.eval(fmt.Sprintf(`(r => '"x":' + (r.left + %g*r.width/r.w) + ',"y":' + (r.top + %g*r.height/r.h))(Object.assign(picture.getBoundingClientRect(), {w: %d, h: %d}))`,
		x+0.5, y+0.5, clipWidth, clipHeight))
	for _, event := range []string{"mouseMoved", "mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", `{"type":%q,%s,"button":"left","clickCount":1}`, event, place)
	}
}

func (b *browser) awaitText(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func TestAVideoIsLabelledInABrowser(t *testing.T) {
	b, video := launchBrowser(t), recordClip(t)
	start := func() (*process, string) {
		p := spawn(t, "label", video, "-o", filepath.Dir(video))
		url := strings.TrimPrefix(p.await("label at "), "label at ")
		b.open(url)
		b.awaitText("Saved.")
		return p, url
	}
	p, url := start()
	for _, mark := range [][2]float64{{8, 5}, {88, 5}, {88, 55}, {8, 55}, {40, 20}} {
		b.press(mark[0], mark[1])
		b.call("Input.insertText", `{"text":"%g"}`, (mark[0]-48)/100)
		b.eval("document.activeElement.nextElementSibling.focus()")
		b.call("Input.insertText", `{"text":%q}`, strings.Replace(fmt.Sprint((5-mark[1])/100), ".", ",", 1))
	}
	b.awaitText("The marks fit one plane")
	b.eval(`document.getElementById("name").value = "tip", naming.requestSubmit()`)
	b.press(20, 30)
	b.eval("undo.click()")
	b.press(78, 39)
	b.awaitText("27 of 30 frames are sure")
	b.finish("label", url)
	b.eval("doubts.firstChild.click()")
	b.awaitText("In frame 19, tip is not found")

	// Neither a closed tab nor a killed program loses a click.
	b.open("about:blank")
	p.signal(syscall.SIGKILL)
	p, url = start()
	b.awaitText("tip, frames 18–20")
	if got := b.eval(`[...marks.querySelectorAll("input")].map(i => i.value).slice(6)`); got != "-0.4,-0.5,-0.08,-0.15" {
		t.Errorf("the last marks came back as %s", got)
	}
	b.eval("finish.click()")
	b.awaitText("You can close this tab")
	b.finish("label-done", url)
	r := finished[labelling.Result](p, 0)
	if checkClipLabels(t, r); r.Marks != 5 || r.MarkError > 0.002 {
		t.Errorf("result %+v", r)
	}
}
