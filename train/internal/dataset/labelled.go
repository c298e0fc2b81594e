package dataset

import (
	"context"
	"crypto/sha256"
	"fmt"
	"image"
	"math"
	"slices"
	"strings"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/train/internal/labels"
)

// largestSet bounds the bytes of all images together, once they have the network's size.
const largestSet = 4 << 30

// Files says where a user's labelled images are, and how their camera is set up.
type Files struct {
	Labels []string
	Camera view.Config
	// CornerOrigin says that the labels' (0, 0) is the image's top left corner, not its first pixel's centre.
	CornerOrigin bool
}

// Example is an image as the network sees it, with its keypoints in that image's pixels and in metres.
type Example struct {
	Pixels           []byte
	Spots, Keypoints []float64

	fingerprints [2]fingerprint
}

// Labelled is a user's images.
type Labelled struct {
	Examples []Example
	// Images are left out if they lack a keypoint, have one outside the network's view, or repeat another.
	Incomplete, Outside, Repeated int
	// Markers is set by Steady.
	Markers []room.Marker

	plant     *plant.Plant
	files     Files
	size      image.Point
	converter *view.Converter
	plane     *view.Plane // nil without marks
	crop      []int       // nil if the images are rectified
	seen      map[[sha256.Size]byte]bool
}

// ReadLabelled reads the images, and converts them as the onboard loop converts its frames.
func ReadLabelled(ctx context.Context, p *plant.Plant, files Files, progress func(done, total int)) (*Labelled, error) {
	names := p.Scene.Landmarks
	for _, k := range p.Keypoints {
		if k.Size != 2 && p.Scene.Camera == nil {
			return nil, fmt.Errorf("a label has an x and a y, but keypoint %s of %s has %d coordinates; describe the camera under [scene.camera], or train without labels", k.Name, p.Name, k.Size)
		}
	}
	l := &Labelled{plant: p, files: files, seen: map[[sha256.Size]byte]bool{}}
	for _, file := range files.Labels {
		images, err := labels.Read(file, names)
		if err != nil {
			return nil, err
		}
		if (len(l.Examples)+len(images))*p.Scene.Width*p.Scene.Height*p.Scene.Channels > largestSet {
			return nil, fmt.Errorf("%s: at the network's size the images exceed the limit of %d GiB; use fewer", file, largestSet>>30)
		}
		for i, labelled := range images {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := l.add(labelled); err != nil {
				return nil, err
			}
			progress(i+1, len(images))
		}
	}
	if len(l.Examples)+l.Outside == 0 {
		return nil, fmt.Errorf("%.200s: no image is labelled with all of the plant's keypoints (%s); mark them, and export the labels again", strings.Join(files.Labels, ", "), strings.Join(names, ", "))
	}
	return l, nil
}

func (l *Labelled) add(labelled labels.Image) error {
	if labelled.Points == nil {
		l.Incomplete++
		return nil
	}
	picture, err := labelled.Open(l.files.CornerOrigin)
	if err != nil {
		return err
	}
	pixels, err := l.convert(picture.Image)
	if err != nil {
		return fmt.Errorf("%s: %s: %w", labelled.Place, picture.Path, err)
	}
	e := l.locate(picture.Points)
	e.Pixels, e.fingerprints = pixels, fingerprints(labelled, pixels)
	for j, spot := range e.Spots {
		if !(spot >= 0 && spot <= float64([]int{l.plant.Scene.Width, l.plant.Scene.Height}[j%2])) || slices.ContainsFunc(e.Keypoints, math.IsNaN) {
			l.Outside++
			return nil
		}
	}
	if digest := sha256.Sum256(pixels); l.seen[digest] {
		l.Repeated++
	} else {
		l.seen[digest], l.Examples = true, append(l.Examples, e)
	}
	return nil
}

func (l *Labelled) convert(picture image.Image) ([]byte, error) {
	size := picture.Bounds().Size()
	if l.converter == nil {
		if err := l.setUp(size); err != nil {
			return nil, err
		}
	}
	if size != l.size {
		return nil, fmt.Errorf("the image is %d×%d and the first was %d×%d; all must come from one camera setting", size.X, size.Y, l.size.X, l.size.Y)
	}
	pixels := make([]byte, l.plant.Scene.Width*l.plant.Scene.Height*l.plant.Scene.Channels)
	return pixels, l.converter.ConvertImage(pixels, picture)
}

// newConverter prepares the conversion of a camera's pictures into the plant's images.
func newConverter(p *plant.Plant, camera view.Config, size image.Point) (*view.Converter, error) {
	s := &p.Scene
	across, upwards := s.Window(0)
	target := view.Target{Width: s.Width, Height: s.Height, Channels: s.Channels, Window: view.Window{Left: across.Low, Right: across.High, Bottom: upwards.Low, Top: upwards.High}}
	target.Color, target.Needed = s.Colour, &view.Needed{Points: p.Reach(nil)}
	return view.NewConverter(camera, size.X, size.Y, target)
}

// setUp prepares the conversion of pictures of one size.
func (l *Labelled) setUp(size image.Point) (err error) {
	camera := l.files.Camera
	if l.converter, err = newConverter(l.plant, camera, size); err != nil {
		return err
	}
	l.size, l.crop = size, camera.Crop
	if len(camera.Marks) > 0 {
		l.plane, err = view.NewPlane(camera, size.X, size.Y)
	} else if l.crop == nil {
		l.crop = []int{0, 0, size.X, size.Y}
	}
	return err
}

// locate turns labels into spots and metres.
func (l *Labelled) locate(points [][2]float64) Example {
	e := Example{Spots: make([]float64, 2*len(points)), Keypoints: make([]float64, len(l.plant.Outputs))}
	for k, point := range points {
		u, v := point[0], point[1]
		if l.crop == nil {
			e.Keypoints[2*k], e.Keypoints[2*k+1] = l.plane.Point(u, v)
			continue
		}
		e.Spots[2*k] = (u + 0.5 - float64(l.crop[0])) * float64(l.plant.Scene.Width) / float64(l.crop[2])
		e.Spots[2*k+1] = (v + 0.5 - float64(l.crop[1])) * float64(l.plant.Scene.Height) / float64(l.crop[3])
	}
	if l.crop == nil {
		Project(l.plant, e.Spots, e.Keypoints)
	} else {
		l.toMetres(e.Keypoints, e.Spots)
	}
	return e
}

// toMetres maps spots to the plant's plane. Unless it is a crop with marks, an image shows the scene.
func (l *Labelled) toMetres(keypoints, spots []float64) {
	if l.crop == nil || l.plane == nil || l.plant.Scene.Camera != nil {
		toMetres(l.plant, keypoints, spots)
		return
	}
	for j := 0; j < len(spots); j += 2 {
		u := float64(l.crop[0]) + spots[j]*float64(l.crop[2])/float64(l.plant.Scene.Width) - 0.5
		v := float64(l.crop[1]) + spots[j+1]*float64(l.crop[3])/float64(l.plant.Scene.Height) - 0.5
		keypoints[j], keypoints[j+1] = l.plane.Point(u, v)
	}
}

// Data returns some of the examples as a set to train on.
func (l *Labelled) Data(examples []Example) train.Data {
	digest := sha256.New()
	for _, e := range examples {
		digest.Write(e.Pixels)
		fmt.Fprint(digest, e.Spots)
	}
	data := sceneData(l.plant, len(examples))
	data.Identity, data.ToMetres = fmt.Sprintf("%x", digest.Sum(nil)), l.toMetres
	data.Sample = func(i int, pixels []byte, spots []float64) {
		copy(pixels, examples[i].Pixels)
		copy(spots, examples[i].Spots)
	}
	return data
}
